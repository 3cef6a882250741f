import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, SECOND } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";

describe("verifying an address", () => {
  const iam = useIam();
  const mailedToken = ({ email }) => iam.mail.linkTo(email).searchParams.get("token");
  const verify = (token) => iam.anonymous.get(`/api/auth/verify-email?token=${token}`);
  const isVerified = async (user) => (await ok(user.get("/api/nno/session"))).user.emailVerified;

  it("verifies by the link mailed at sign-up, and signs nobody in", async () => {
    const user = await iam.signUp();
    assert.equal(await isVerified(user), false);
    const answer = await verify(mailedToken(user));
    assert.deepEqual([answer.status, answer.headers.getSetCookie()], [200, []]);
    assert.equal(await isVerified(user), true);
  });

  it("refuses a link a second past its day, and mails a new one on request", async () => {
    const user = await iam.signUp();
    clock.advance(DAY + SECOND);
    await refused(verify(mailedToken(user)), 401, "TOKEN_EXPIRED");
    assert.equal(await isVerified(user), false);

    await ok(user.post("/api/auth/send-verification-email", { email: user.email.toUpperCase() }));
    await ok(verify(mailedToken(user)));
    assert.equal(await isVerified(user), true);
  });

  it("refuses a token that was altered to name another address", async () => {
    const [ann, bob] = [await iam.signUp(), await iam.signUp()];
    const [header, , signature] = mailedToken(ann).split(".");
    await refused(verify([header, mailedToken(bob).split(".")[1], signature].join(".")), 401, "INVALID_TOKEN");
    assert.equal(await isVerified(bob), false);
  });

  it("does not let a deleted user's link verify the next user of that address", async () => {
    const first = await iam.signUp();
    const token = mailedToken(first);
    await ok(iam.operator.delete(`/api/nno/users/${first.id}`));
    const second = await iam.signUp({ email: first.email });
    await refused(verify(token), 401, "INVALID_TOKEN");
    assert.equal(await isVerified(second), false);
  });

  it("mails nothing to an address without an account, and does not say so", async () => {
    const email = "nobody@example.com";
    assert.deepEqual(await ok(iam.anonymous.post("/api/auth/send-verification-email", { email })), { status: true });
    assert.deepEqual(iam.mail.mailsTo(email), []);
  });
});
