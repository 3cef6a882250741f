import { type Html, usePageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";
import { Actions, Form, Submit } from "./form.tsx";

/** Stands in for a form that needs a recent sign-in, and leads back to it. */
export function SignInAgain(): Html {
  return (
    <Form intent="sign-out" action={withQuery("/sign-out", { next: usePageContext().here })}>
      <p>You signed in more than a day ago. First show again that it is you.</p>
      <Actions>
        <Submit kind="plain">Sign in again</Submit>
      </Actions>
    </Form>
  );
}
