import type { Html } from "../kit/page_context.ts";
import { Panel } from "./console_page.tsx";
import { Field, Form, Submit } from "./form.tsx";

/** Finds one row of a list by its exact key. Sent empty, it shows the list again. */
export function Search({ name, label }: { name: string; label: string }): Html {
  return (
    <Panel>
      <Form layout="row">
        <Field name={name} label={label} autocomplete="off" optional verbatim />
        <Submit kind="plain">Find</Submit>
      </Form>
    </Panel>
  );
}
