/** A page that asks before something is done that cannot simply be undone. */
import type { Child } from "hono/jsx";
import { z } from "zod";
import { fieldError } from "../../../lib/core/errors.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import type { Guard } from "./guards.ts";
import { done } from "./notices.ts";
import { definePage } from "./page.tsx";
import type { UserPageContext } from "./page_context.ts";

export interface Question {
  title: string;
  consequence: Child;
  button: string;
  /** The button is not red. */
  harmless?: boolean;
  /** For the gravest: text that must be typed out. */
  mustType?: string;
  /** Where Cancel leads, and success too unless `after` is given. */
  back: string;
  after?: string;
  act(): Promise<unknown>;
  notice: string;
}

export function defineConfirmation<V extends UserPageContext>(
  app: App,
  path: string,
  guard: Guard<V>,
  ask: (context: V) => Question | Promise<Question>,
): void {
  const page = definePage(app, path, guard, async (context) => {
    const { title, consequence, button, harmless, mustType, back } = await ask(context);
    return (
      <ConsolePage title={title} narrow>
        <Panel>
          <Form intent="confirm">
            <p>{consequence}</p>
            {mustType && <Field name="typed" label={`Type ${mustType} to confirm`} autocomplete="off" verbatim />}
            <Actions cancel={back}>
              <Submit kind={harmless ? "primary" : "danger"}>{button}</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    );
  });

  page.on("confirm", z.object({ typed: z.string().trim().optional() }), async (context, { typed }) => {
    const { mustType, act, back, after = back, notice } = await ask(context);
    if (mustType && typed !== mustType) throw fieldError("VALIDATION_ERROR", "typed", "that does not match");
    await act();
    return await done(context, after, notice);
  });
}
