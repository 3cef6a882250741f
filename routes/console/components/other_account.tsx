import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";
import { ButtonForm } from "./form.tsx";

/** For a page that grants something: signs out, and leads back to it. */
export function OtherAccount(): Html {
  const { call: { caller }, here } = usePageContext<UserPageContext>();
  return (
    <>
      Not {caller.user.email}?{" "}
      <ButtonForm intent="sign-out" action={withQuery("/sign-out", { next: here })} kind="quiet">
        Use another account
      </ButtonForm>
    </>
  );
}
