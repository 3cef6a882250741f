import type { PropsWithChildren } from "hono/jsx";
import { mailIsPrinted } from "../../../lib/mail/mailer.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { sentence } from "../kit/wording.ts";
import { Icon } from "./icon.tsx";

export function Banner({ tone, children }: PropsWithChildren<{ tone: "good" | "warn" | "bad" | "accent" }>): Html {
  return (
    <div class={`banner ${tone}`} role={tone === "good" ? "status" : tone === "bad" ? "alert" : undefined}>
      <Icon name={tone === "good" ? "check" : tone === "accent" ? "mail" : "alert"} />
      <div>{children}</div>
    </div>
  );
}

/** What the last step achieved, or why it was refused when no field is at fault. */
export function Messages(): Html {
  const { notice, refusal } = usePageContext();
  const issues = refusal?.error.details.issues;
  const problem = issues
    ? issues.find(({ field }) => !refusal.fields.includes(field))?.message
    : refusal?.error.message;
  return (
    <>
      {notice && <Banner tone="good">{notice}</Banner>}
      {problem && <Banner tone="bad">{sentence(problem)}</Banner>}
    </>
  );
}

/** Follows a sentence about a mail, which on a first local run would otherwise be waited for in vain. */
export function WhereMailGoes(): Html {
  const printed = mailIsPrinted(usePageContext().call.instance.settings);
  return <>{printed && " This instance prints mail in its terminal."}</>;
}
