import type { PropsWithChildren } from "hono/jsx";
import { ASSETS } from "../assets.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { CONSOLE } from "../paths.ts";

export function Document({ title, children }: PropsWithChildren<{ title: string }>): Html {
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        {/* It outranks a proxy's `no-referrer`, which would turn our own forms' Origin into null. */}
        <meta name="referrer" content="same-origin" />
        <title>{`${usePageContext().refusal ? "Error: " : ""}${title} · NNO IAM`}</title>
        <link rel="icon" href={ASSETS.icon.path} />
        <link rel="stylesheet" href={ASSETS.stylesheet.path} />
      </head>
      <body>{children}</body>
    </html>
  );
}

export function Brand(): Html {
  return (
    <a class="brand" href={CONSOLE}>
      <img src={ASSETS.icon.path} alt="" width="24" height="24" />
      NNO IAM
    </a>
  );
}
