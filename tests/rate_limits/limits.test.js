import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { bucket, charge } from "../../lib/rate_limits/counters.ts";
import { INVITATIONS_PER_CLIENT } from "../../lib/rate_limits/policies.ts";
import { HOUR, MINUTE } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { startIam } from "../support/iam.js";

// The test's own connections come from loopback, which so plays the proxy; the addresses are only header text.
const BEHIND_PROXY = { env: { RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1" } };
const ANN = "ann@example.com";

const from = (iam, address) => iam.anonymous.with({ "x-forwarded-for": address });
const askForLink = (client, email = ANN) => client.post("/api/auth/sign-in/magic-link", { email });
const signIn = (client, password, email = ANN) => client.post("/api/auth/sign-in/email", { email, password });

describe("limits on mail", () => {
  it("let exactly five through at once on two instances, and say when to come back", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    await using peer = await startIam({ peerOf: iam });
    const ask = (i) => askForLink(from(i % 2 ? iam : peer, "203.0.113.1"), i % 3 ? ANN : " ANN@example.com");
    const answers = await atOnce(ask);
    assert.deepEqual(statusCounts(answers), { 200: 5, 429: 15 });
    await Promise.all([iam.sweep(), peer.sweep()]);
    assert.equal(iam.mail.mailsTo(ANN).length, 5);

    const { body, headers } = await ask(0);
    const retryAfter = Number(headers.get("retry-after"));
    assert.equal(body.code, "RATE_LIMITED");
    assert.ok(retryAfter > 500 && retryAfter <= 600);
    clock.advance((retryAfter - 60) * 1000);
    await refused(ask(0), 429);
    clock.advance(MINUTE);
    await ok(ask(0));
  });

  it("count magic links, resets and verifications together, whether or not the account exists", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    await atOnce(() => ok(iam.anonymous.post("/api/auth/request-password-reset", { email: ANN })), 5);
    for (const path of ["sign-in/magic-link", "request-password-reset", "send-verification-email"]) {
      await refused(iam.anonymous.post(`/api/auth/${path}`, { email: ANN }), 429, "RATE_LIMITED");
    }
  });

  it("stop one client at sixty recipients, and not its neighbour", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    const answers = await atOnce((i) => askForLink(from(iam, "203.0.113.1"), `user${i}@example.com`), 65);
    assert.deepEqual(statusCounts(answers), { 200: 60, 429: 5 });
    await ok(askForLink(from(iam, "203.0.113.2")));
    await refused(askForLink(from(iam, "198.51.100.1, 203.0.113.1")), 429);
  });

  it("stop a flood from many addresses, but not the address that the user signs in from", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    await iam.signInByMagicLink(ANN);
    clock.advance(HOUR);
    const answers = await atOnce((i) => askForLink(from(iam, `203.0.113.${i}`)), 25);
    assert.deepEqual(statusCounts(answers), { 200: 20, 429: 5 });
    await iam.signInByMagicLink(ANN);
  });

  it("take an IPv6 /64 as one client", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    assert.deepEqual(statusCounts(await atOnce((i) => askForLink(from(iam, `2001:db8::${i}`)))), { 200: 5, 429: 15 });
    await ok(askForLink(from(iam, "2001:db8:0:1::1")));
  });

  it("ignore forwarding headers from anyone but a trusted proxy", async () => {
    await using iam = await startIam({ env: { RATE_LIMIT: "on" } });
    const answers = await atOnce((i) => {
      const address = `203.0.113.${i}`;
      return askForLink(from(iam, address).with({ "x-real-ip": address, "forwarded": `for=${address}` }));
    });
    assert.deepEqual(statusCounts(answers), { 200: 5, 429: 15 });
  });

  it("stop a user from inviting one address again and again, but not an operator", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    const { id, owner } = await iam.createOrganization();
    const path = `/api/nno/organizations/${id}/invitations`;
    const resend = () =>
      owner.post("/api/auth/organization/invite-member", { email: ANN, role: "member", resend: true });
    const invitation = await ok(owner.post(path, { email: ANN }));
    for (let sent = 1; sent < 10; sent++) await ok(resend());
    await refused(resend(), 429, "RATE_LIMITED");

    await ok(owner.delete(`${path}/${invitation.id}`));
    const answer = await owner.post(path, { email: ANN });
    await refused(answer, 429, "RATE_LIMITED");
    assert.ok(Number(answer.headers.get("retry-after")) > 0);
    await ok(owner.post(path, { email: "bob@example.com" }));
    await ok(iam.operator.post(path, { email: ANN }));
  });

  it("count the invitations of all accounts at one client together", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    const [first, second] = [await iam.createOrganization(), await iam.createOrganization()];
    const invite = ({ id, owner }, address) =>
      owner.with({ "x-forwarded-for": address }).post(`/api/nno/organizations/${id}/invitations`, { email: ANN });
    await iam.instance.store.transact(async (tx) => {
      for (let sent = 1; sent < 2000; sent++) {
        await charge(tx, [bucket(INVITATIONS_PER_CLIENT, "203.0.113.1")], clock.now());
      }
    });
    await ok(invite(first, "203.0.113.1"));
    await refused(invite(second, "203.0.113.1"), 429, "RATE_LIMITED");
    await ok(invite(second, "203.0.113.2"));
  });

  it("are gone with RATE_LIMIT=off", async () => {
    await using iam = await startIam({ env: { RATE_LIMIT: "off" } });
    assert.deepEqual(statusCounts(await atOnce(() => askForLink(iam.anonymous))), { 200: 20 });
  });
});

describe("limits on password guesses", () => {
  it("let ten through at once, then refuse even the right one from that client alone", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    await iam.signUp({ email: ANN });
    const guesser = from(iam, "203.0.113.1");
    assert.deepEqual(statusCounts(await atOnce((i) => signIn(guesser, `wrong guess ${i}`))), { 401: 10, 429: 10 });
    await refused(signIn(guesser, PASSWORD), 429, "RATE_LIMITED");
    await ok(signIn(from(iam, "203.0.113.2"), PASSWORD));
    clock.advance(10 * MINUTE);
    await ok(signIn(guesser, PASSWORD));
  });

  it("count no right password, and count wrong ones at every route that takes one", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    const ann = await iam.signUp({ email: ANN });
    const guesses = [
      () => signIn(iam.anonymous, "wrong guess"),
      () => ann.post("/api/auth/verify-password", { password: "wrong guess" }),
      () => ann.post("/api/auth/change-password", { currentPassword: "wrong guess", newPassword: PASSWORD }),
    ];
    assert.equal(statusCounts(await atOnce((i) => guesses[i % 3](), 9))[429], undefined);
    for (let round = 0; round < 3; round++) {
      await iam.signIn(ANN);
      await iam.sweep();
    }
    await refused(guesses[0](), 401);
    for (const guess of guesses) await refused(guess(), 429);
  });

  it("stop guesses from many addresses at thirty, without locking the user out", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    const { token } = await iam.signUp({ email: ANN });
    const answers = await atOnce((i) => signIn(from(iam, `203.0.113.${i}`), "wrong guess"), 35);
    assert.deepEqual(statusCounts(answers), { 401: 30, 429: 5 });
    await iam.signIn(ANN);
    await ok(askForLink(from(iam, "198.51.100.1")));
    await ok(iam.operator.post("/api/validate-session", { token }));
  });
});

describe("limits on beginning something", () => {
  it("stop one client's device logins at a hundred, and not its passkey sign-ins", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    const device = (address) => from(iam, address).post("/oauth/device/code", { client_id: "nno-cli" });
    const passkey = (address) => from(iam, address).get("/api/auth/passkey/generate-authenticate-options");
    const answers = await atOnce(() => device("203.0.113.1"), 105);
    assert.deepEqual(statusCounts(answers), { 200: 100, 429: 5 });
    assert.equal((await ok(device("203.0.113.1"), 429)).error, "slow_down");
    await ok(device("203.0.113.2"));
    await ok(passkey("203.0.113.1"));
  });

  it("stop one client's sign-ups at a hundred", async () => {
    await using iam = await startIam(BEHIND_PROXY);
    // A password that is too short is counted, and refused before it is hashed.
    const signUp = (address) =>
      from(iam, address).post("/api/auth/sign-up/email", { email: ANN, name: "Ann", password: "short" });
    assert.deepEqual(statusCounts(await atOnce(() => signUp("203.0.113.1"), 105)), { 400: 100, 429: 5 });
    await refused(signUp("203.0.113.2"), 400);
  });
});
