import type { PropsWithChildren } from "hono/jsx";
import { brandOf } from "../../../lib/settings/brand.ts";
import { ASSETS, brandStylesheetOf } from "../assets.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { CONSOLE } from "../paths.ts";

export function Document({ title, children }: PropsWithChildren<{ title: string }>): Html {
  const { call: { instance }, refusal } = usePageContext();
  const { name, logoUrl } = brandOf(instance.settings);
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        {/* It outranks a proxy's `no-referrer`, which would turn our own forms' Origin into null. */}
        <meta name="referrer" content="same-origin" />
        <title>{`${refusal ? "Error: " : ""}${title} · ${name}`}</title>
        <link rel="icon" href={logoUrl ?? ASSETS.icon.path} />
        <link rel="stylesheet" href={ASSETS.stylesheet.path} />
        {instance.settings.BRAND_COLOR && <link rel="stylesheet" href={brandStylesheetOf(instance).path} />}
      </head>
      <body>{children}</body>
    </html>
  );
}

export function Brand(): Html {
  const { settings } = usePageContext().call.instance;
  const { name, logoUrl } = brandOf(settings);
  // Our own icon would not go with another name or colour.
  const image = logoUrl ?? (settings.BRAND_NAME || settings.BRAND_COLOR ? null : ASSETS.icon.path);
  return (
    <a class="brand" href={CONSOLE}>
      {image ? <img src={image} alt="" height="24" /> : <span class="initial" aria-hidden="true">{[...name][0]}</span>}
      {name}
    </a>
  );
}
