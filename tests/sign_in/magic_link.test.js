import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE, SECOND } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";

describe("signing in by magic link", () => {
  const iam = useIam();
  const verify = (query) => iam.anonymous.get(`/api/auth/magic-link/verify?${new URLSearchParams(query)}`);

  async function askForLink(email = `${unique("user")}@example.com`, more = {}) {
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email, ...more }));
    return iam.mail.linkTo(email.trim().toLowerCase()).searchParams;
  }
  const tokenFor = async (email) => (await askForLink(email)).get("token");

  function assertInvalid(answer) {
    assert.equal(answer.status, 302);
    assert.equal(new URL(answer.headers.get("location")).searchParams.get("error"), "INVALID_TOKEN");
    assert.deepEqual(answer.headers.getSetCookie(), []);
  }

  it("makes a verified user for a new address only when the link is used", async () => {
    const link = await askForLink(" Ann@Example.com", { name: "Ann" });
    assert.deepEqual(await iam.operator.all("/api/nno/users?email=ann@example.com"), []);
    const { user } = await ok(verify({ token: link.get("token") }));
    assert.deepEqual([user.email, user.name, user.emailVerified], ["ann@example.com", "Ann", true]);
  });

  it("leads a new user and a known one to their own callbackURL", async () => {
    const targets = { callbackURL: "/home?tab=1", newUserCallbackURL: "/welcome" };
    for (const expected of ["/welcome", "/home?tab=1"]) {
      const answer = await verify(await askForLink("bob@example.com", targets));
      assert.equal(answer.headers.get("location"), iam.url + expected);
    }
  });

  it("gives one session for one link verified 20 times at once", async () => {
    const known = await iam.signInByMagicLink();
    const unverified = await iam.signUp();
    for (const [email, sessions] of [["new@example.com", 1], [known.email, 2], [unverified.email, 1]]) {
      const token = await tokenFor(email);
      const answers = await atOnce(() => verify({ token }));
      assert.deepEqual(statusCounts(answers), { 200: 1, 302: 19 });
      answers.filter(({ status }) => status === 302).forEach(assertInvalid);
      const winner = iam.sessionFrom(answers.find(({ status }) => status === 200));
      assert.equal((await winner.all("/api/sessions")).length, sessions);
    }
  });

  it("makes one user when 20 links to a new address are used at once", async () => {
    const tokens = [];
    while (tokens.length < 20) tokens.push(await tokenFor("many@example.com"));
    const answers = await atOnce((i) => verify({ token: tokens[i] }));
    assert.deepEqual(statusCounts(answers), { 200: 20 });
    assert.equal(new Set(answers.map(({ body }) => body.user.id)).size, 1);
  });

  it("works for five minutes and no longer", async () => {
    const late = await tokenFor();
    clock.advance(MINUTE);
    const timely = await tokenFor();
    clock.advance(4 * MINUTE + SECOND);
    assertInvalid(await verify({ token: late }));
    await ok(verify({ token: timely }));
  });

  it("refuses an unknown, an oversized and a reset token", async () => {
    const { email } = await iam.signInByMagicLink();
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email }));
    assertInvalid(await verify({ token: iam.mail.linkTo(email).searchParams.get("token") }));
    assertInvalid(await verify({ token: "unknown" }));
    await refused(verify({ token: "t".repeat(5000) }), 400, "VALIDATION_ERROR");
  });

  it("ends all that someone set up with another's address, once its owner signs in", async () => {
    const squatter = await iam.signUp();
    const cli = await iam.cliLogin(squatter);
    const held = [squatter, squatter.browser, cli, await iam.createApiKey(squatter)];
    for (const credential of held) await ok(credential.get("/api/nno/session"));

    const owner = await iam.signInByMagicLink(squatter.email);
    for (const credential of held) await refused(credential.get("/api/nno/session"), 401);
    await refused(iam.refresh(cli.refreshToken), 400);
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email: owner.email, password: PASSWORD }), 401);
    assert.equal((await owner.all("/api/sessions")).length, 1);
  });

  it("leaves no session to a squatter who signs in while the owner does", async () => {
    const { email } = await iam.signUp();
    const token = await tokenFor(email);
    const signIns = atOnce(() => iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD }), 5);
    const owner = iam.sessionFrom(await verify({ token }));
    await signIns;
    assert.deepEqual((await owner.all("/api/sessions")).map(({ current }) => current), [true]);
  });

  it("takes nothing from a user who had verified their address", async () => {
    const user = await iam.signUp({ verified: true });
    const key = await iam.createApiKey(user);
    await iam.signInByMagicLink(user.email);
    for (const credential of [user, key, await iam.signIn(user.email)]) await ok(credential.get("/api/nno/session"));
  });
});
