// What proxies, monitors and earlier settings do to requests. What a browser makes of the answers is in tests/browser.
import assert from "node:assert/strict";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";

const APP = "https://app.example.com";
const WHO = ["/api/auth/get-session", "/api/nno/session"];

describe("a request that has come a long way", () => {
  const iam = useIam({
    env: { PUBLIC_URL: "http://iam.example.com", COOKIE_DOMAIN: "example.com", TRUSTED_ORIGINS: APP },
  });
  const foreign = `better-auth.session_token=${"a".repeat(32)}.${"b".repeat(43)}%3D`;

  it("counts the newest session cookie that we signed", async () => {
    const [earlier, user] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const client = user.browser.with({ cookie: [foreign, earlier.cookie, user.cookie, foreign].join("; ") });
    for (const path of WHO) assert.equal((await ok(client.get(path))).user.id, user.id);
  });

  it("signs out in every scope, unless one may hold another service's cookie", async () => {
    async function scopesCleared(...others) {
      const { browser, cookie } = await iam.signInByMagicLink();
      const { headers } = await browser.with({ cookie: [...others, cookie].join("; ") }).post("/api/auth/sign-out");
      return headers.getSetCookie().filter((line) => line.startsWith("better-auth.session_token=;"))
        .map((line) => /Domain=([^;]*)/.exec(line)?.[1] ?? "host");
    }
    assert.deepEqual(await scopesCleared(), ["host", "iam.example.com", "example.com"]);
    assert.deepEqual(await scopesCleared(foreign), ["host", "example.com"]);
  });

  it("renews the cookie of a session that a gateway has extended", async () => {
    const user = await iam.signInByMagicLink();
    clock.advance(4 * DAY);
    await ok((await iam.serviceToken()).post("/api/validate-session", { token: user.token }));
    for (const path of [...WHO, "/api/auth/list-accounts", "/console/account"]) {
      const lines = (await user.browser.get(path)).headers.getSetCookie();
      assert.deepEqual(lines.map((line) => line.split("; ", 2)), [[user.cookie, "Max-Age=604800"]], path);
      assert.deepEqual((await user.get(path)).headers.getSetCookie(), [], path);
    }
  });

  it("may have its cookies in several headers, and a proxy's Basic credentials", async () => {
    const user = await iam.signInByMagicLink();
    for (const path of [...WHO, "/console/account"]) {
      const socket = connect(Number(new URL(iam.url).port), "127.0.0.1");
      const cookies = ["a=1", user.cookie, "b=2"].map((pair) => `Cookie: ${pair}`);
      const more = ["Host: upstream", `Authorization: Basic ${btoa("staff:door")}`, "Connection: close"];
      socket.write([`GET ${path} HTTP/1.1`, ...cookies, ...more, "", ""].join("\r\n"));
      assert.ok((await text(socket)).includes(user.email), path);
    }
  });

  it("needs no Origin if the browser says that it is from our own page", async () => {
    const { browser } = await iam.signInByMagicLink();
    const rename = (origin, site) =>
      browser.with({ origin, "sec-fetch-site": site }).post("/api/auth/update-user", { name: "Ann" });
    for (const origin of ["null", undefined]) {
      await ok(rename(origin, "same-origin"));
      for (const site of ["same-site", "cross-site", "none", undefined]) await refused(rename(origin, site), 403);
    }
    assert.match((await refused(rename("https://iam.example.com", "same-origin"), 403)).message, /PUBLIC_URL.*scheme/);
  });

  it("is answered if it is a HEAD, which uses no link up", async () => {
    const { email } = await iam.signInByMagicLink();
    const head = async ({ pathname, search = "" }) => (await iam.anonymous.request("HEAD", pathname + search)).status;
    for (const pathname of ["/health", "/api/auth/ok", "/sign-in"]) {
      assert.equal(await head({ pathname }), 200, pathname);
    }
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email, redirectTo: `${APP}/reset` }));
    assert.equal(await head(iam.mail.linkTo(email)), 302);

    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    const link = iam.mail.linkTo(email);
    assert.equal(await head(link), 200);
    assert.equal(await head({ pathname: "/api/auth/magic-link/verify", search: link.search }), 404);
    await ok(iam.anonymous.get(`/api/auth/magic-link/verify?token=${link.searchParams.get("token")}`));
  });
});
