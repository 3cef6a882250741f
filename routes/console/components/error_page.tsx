import type { ApiError } from "../../../lib/core/errors.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { sentence } from "../kit/wording.ts";
import { CONSOLE } from "../paths.ts";
import { CardPage } from "./card_page.tsx";
import { LinkButton } from "./elements.tsx";

const TITLES: Record<number, string> = {
  400: "That request made no sense to us",
  403: "You do not have access",
  404: "Not found",
  503: "Try again in a moment",
};

export function ErrorPage({ error }: { error: ApiError }): Html {
  return (
    <CardPage
      title={TITLES[error.status] ?? "That did not work"}
      icon={error.status === 403 ? "lock" : "alert"}
      lead={sentence(error.details.issues?.[0].message ?? error.message)}
      footer={
        <>
          Request <code>{usePageContext().call.client.requestId}</code>
        </>
      }
    >
      <LinkButton href={CONSOLE}>Go to the console</LinkButton>
    </CardPage>
  );
}
