/** The stylesheet, icon and scripts. Each is served under a name that changes with it, so browsers keep it for good. */
import { createHash } from "node:crypto";
import { perInstance } from "../../lib/core/instance.ts";
import type { App, AppContext } from "../http/environment.ts";
import icon from "./assets/icon.svg" with { type: "text" };
import memberPicker from "./assets/member_picker.js" with { type: "text" };
import passkeys from "./assets/passkeys.js" with { type: "text" };
import secrets from "./assets/secrets.js" with { type: "text" };
import cardPage from "./assets/styles/card_page.css" with { type: "text" };
import consolePage from "./assets/styles/console_page.css" with { type: "text" };
import elements from "./assets/styles/elements.css" with { type: "text" };
import explorer from "./assets/styles/explorer.css" with { type: "text" };
import forms from "./assets/styles/forms.css" with { type: "text" };
import holdings from "./assets/styles/holdings.css" with { type: "text" };
import lists from "./assets/styles/lists.css" with { type: "text" };
import theme from "./assets/styles/theme.css" with { type: "text" };
import { brandStyles } from "./brand_styles.ts";

interface Asset {
  path: string;
  type: string;
  text: string;
}

function asset(name: string, type: string, text: string): Asset {
  const version = createHash("sha256").update(text).digest("hex").slice(0, 10);
  return { path: `/assets/${version}/${name}`, type: `${type}; charset=utf-8`, text };
}

export const ASSETS = {
  stylesheet: asset(
    "console.css",
    "text/css",
    [theme, elements, forms, cardPage, consolePage, lists, holdings, explorer].join("\n"),
  ),
  icon: asset("icon.svg", "image/svg+xml", icon),
  memberPicker: asset("member_picker.js", "text/javascript", memberPicker),
  passkeys: asset("passkeys.js", "text/javascript", passkeys),
  secrets: asset("secrets.js", "text/javascript", secrets),
};

/** Follows the stylesheet. Empty without `BRAND_COLOR`. */
export const brandStylesheetOf = perInstance(({ settings: { BRAND_COLOR } }) =>
  asset("brand.css", "text/css", BRAND_COLOR ? brandStyles(BRAND_COLOR) : "")
);

export function assetRoutes(app: App): void {
  for (const fixed of Object.values(ASSETS)) {
    app.get(fixed.path.replace(/\/[0-9a-f]{10}\//, "/:version/"), (c) => serve(c, fixed));
  }
  app.get("/assets/:version/brand.css", (c) => serve(c, brandStylesheetOf(c.var.instance)));
}

/** During a rollout, a page of one release may ask an instance of another: it gets this version, for now only. */
function serve(c: AppContext, { path, type, text }: Asset): Response {
  return c.body(text, 200, {
    "Content-Type": type,
    "Cache-Control": c.req.path === path ? "public, max-age=31536000, immutable" : "no-store",
  });
}
