import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, generateKeyPair, jwtVerify, SignJWT } from "jose";
import { currentSigningKey, privateKeyOf } from "../../lib/services/signing_keys.ts";
import { HOUR, MINUTE, unixSeconds } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";

const issue = (caller, serviceId, targetService) => caller.post("/api/nno/service-token", { serviceId, targetService });
const jwks = (iam) => ok(iam.anonymous.get("/.well-known/jwks.json"));
const kids = async (iam) => (await jwks(iam)).keys.map(({ kid }) => kid);
const rotate = (iam) => iam.operator.post("/api/nno/signing-keys/rotate");

/** A service route answers an unknown slug 404 only once the caller is admitted. */
async function isAdmitted(iam, token) {
  const { status } = await iam.bearer(token).get("/api/nno/organizations/unknown");
  assert.ok(status === 404 || status === 401, `unexpected ${status}`);
  return status === 404;
}

describe("registered services", () => {
  const iam = useIam();
  const register = (serviceId, targets) => iam.operator.post("/api/nno/services", { serviceId, targets });

  it("get an ES256 token of five minutes for a target of theirs", async () => {
    const { secret, targets } = await ok(register("billing", ["ledger", "ledger"]), 201);
    assert.match(secret, /^nno_svc_\w{43}$/);
    assert.deepEqual(targets, ["ledger"]);
    const { token, ...rest } = await ok(issue(iam.bearer(secret), "billing", "ledger"), 200);
    assert.deepEqual(rest, { tokenType: "Bearer", expiresIn: 300 });

    const { payload, protectedHeader } = await jwtVerify(token, createLocalJWKSet(await jwks(iam)));
    assert.deepEqual([protectedHeader.alg, protectedHeader.kid], ["ES256", (await kids(iam))[0]]);
    const { iat, exp, jti, ...names } = payload;
    assert.deepEqual(names, { iss: iam.url, sub: "billing", aud: "ledger" });
    assert.equal(exp - iat, 300);
    assert.notEqual(decodeJwt((await ok(issue(iam.bearer(secret), "billing", "ledger"))).token).jti, jti);
  });

  it("get none in another's name or for another target", async () => {
    const service = iam.bearer((await ok(register("search", ["index"]))).secret);
    assert.match((await refused(issue(service, "registry", "index"), 403, "FORBIDDEN")).message, /^serviceId/);
    for (const target of ["iam", "Index", "*"]) {
      assert.match((await refused(issue(service, "search", target), 403, "FORBIDDEN")).message, /^targetService/);
    }
  });

  it("are registered once, and their secret is never shown again", async () => {
    const answers = await atOnce(() => register("once", ["iam"]));
    assert.deepEqual(statusCounts(answers), { 201: 1, 409: 19 });
    const { secret, ...view } = answers.find(({ status }) => status === 201).body;
    await ok(issue(iam.bearer(secret), "once", "iam"));
    const listed = await iam.operator.all("/api/nno/services?limit=1");
    assert.deepEqual(listed.find(({ serviceId }) => serviceId === "once"), view);
    assert.ok(!(iam.logs.join() + (await iam.operator.get("/api/audit/export")).text).includes(secret));
  });

  it("lose their secret at once when they are deleted, and get a new one when registered again", async () => {
    await using peer = await startIam({ peerOf: iam });
    const old = peer.bearer((await ok(register("team/mailer", ["iam"]))).secret);
    await ok(issue(old, "team/mailer", "iam"));
    await ok(iam.operator.delete("/api/nno/services/team%2Fmailer"), 204);
    await refused(iam.operator.delete("/api/nno/services/team%2Fmailer"), 404);
    await ok(register("team/mailer", ["iam"]), 201);
    await refused(issue(old, "team/mailer", "iam"), 401);
  });

  it("refuse malformed names and too many targets", async () => {
    for (const name of ["", "two words", "x".repeat(5000), 7]) {
      await refused(register(name, []), 400, "VALIDATION_ERROR");
      await refused(issue(iam.operator, "a", name), 400, "VALIDATION_ERROR");
    }
    await refused(register("wide", Array.from({ length: 101 }, (_, i) => `t${i}`)), 400, "VALIDATION_ERROR");
  });
});

describe("a service token at this service", () => {
  const iam = useIam();

  it("works only if its audience is iam", async () => {
    assert.equal(await isAdmitted(iam, (await iam.serviceToken("gateway", "iam")).token), true);
    assert.equal(await isAdmitted(iam, (await iam.serviceToken("gateway", "billing")).token), false);
  });

  it("is refused when altered, unsigned, or signed by another key", async () => {
    const { token } = await iam.serviceToken();
    const [header, claims] = [decodeProtectedHeader(token), decodeJwt(token)];
    const encode = (value) =>
      new TextEncoder().encode(JSON.stringify(value)).toBase64({ alphabet: "base64url", omitPadding: true });
    const [head, body, signature] = token.split(".");
    const { privateKey } = await generateKeyPair("ES256");
    const signed = (changes, key) => new SignJWT(claims).setProtectedHeader({ ...header, ...changes }).sign(key);
    const forgeries = [
      `${head}.${encode({ ...claims, sub: "registry" })}.${signature}`,
      `${encode({ ...header, alg: "none" })}.${body}.`,
      await signed({}, privateKey),
      await signed({ kid: "k".repeat(5000) }, privateKey),
      await signed({ kid: undefined }, privateKey),
      await signed({ alg: "HS256" }, new TextEncoder().encode(JSON.stringify((await jwks(iam)).keys[0]))),
      "a.b.c",
    ];
    assert.equal(await isAdmitted(iam, token), true);
    for (const forgery of forgeries) assert.equal(await isAdmitted(iam, forgery), false);
  });

  it("is refused when another issuer signed it with the same key", async () => {
    await using other = await startIam({ peerOf: iam, env: { PUBLIC_URL: "http://localhost:1" } });
    assert.equal(await isAdmitted(iam, (await other.serviceToken()).token), false);
  });

  it("is refused one second past its deadline, whether or not it was seen before", async () => {
    const [seen, unseen] = [await iam.serviceToken(), await iam.serviceToken()];
    assert.equal(await isAdmitted(iam, seen.token), true);
    clock.advance(301_000);
    for (const { token } of [seen, unseen]) assert.equal(await isAdmitted(iam, token), false);
  });
});

describe("signing keys", () => {
  it("are agreed on by instances that start together, and published without their private part", async () => {
    await using iam = await startIam();
    await using peer = await startIam({ peerOf: iam });
    const seen = await atOnce(async (i) => {
      const at = i % 2 ? iam : peer;
      return i % 4 < 2 ? decodeProtectedHeader((await at.serviceToken()).token).kid : (await kids(at)).join();
    });
    const { keys } = await jwks(iam);
    assert.deepEqual([...new Set(seen)], [keys[0].kid]);
    assert.deepEqual(Object.keys(keys[0]).sort(), ["alg", "crv", "kid", "kty", "use", "x", "y"]);
  });

  it("overlap for an hour after a rotation, which every instance follows at once", async () => {
    await using iam = await startIam();
    await using peer = await startIam({ peerOf: iam });
    const { token: old } = await peer.serviceToken();
    const { kid } = await ok(rotate(iam), 200);
    assert.equal(decodeProtectedHeader((await peer.serviceToken()).token).kid, kid);
    assert.deepEqual((await kids(peer)).sort(), [kid, decodeProtectedHeader(old).kid].sort());
    await jwtVerify(old, createLocalJWKSet(await jwks(peer)));
    assert.equal(await isAdmitted(iam, old), true);

    clock.advance(HOUR + 1000);
    assert.deepEqual(await kids(peer), [kid]);
    await iam.sweep();
    assert.equal(await isAdmitted(iam, (await peer.serviceToken()).token), true);
    const events = await iam.operator.all("/api/audit/events?type=signing-key.rotated");
    assert.deepEqual(events.map(({ details }) => details.kid), [kid]);
  });

  it("take a long-lived token with them when they are withdrawn, although it was accepted before", async () => {
    await using iam = await startIam();
    await using peer = await startIam({ peerOf: iam });
    const { token } = await iam.serviceToken();
    const key = await privateKeyOf(iam.instance, await currentSigningKey(iam.instance, "ES256"));
    const lasting = await new SignJWT(decodeJwt(token)).setProtectedHeader(decodeProtectedHeader(token))
      .setExpirationTime(unixSeconds(clock.now() + 100 * HOUR)).sign(key);
    assert.equal(await isAdmitted(iam, lasting), true);
    await ok(rotate(iam), 200);
    clock.advance(HOUR - 4 * MINUTE);
    assert.equal(await isAdmitted(peer, lasting), true);
    clock.advance(4 * MINUTE + 1000);
    for (const at of [iam, peer]) assert.equal(await isAdmitted(at, lasting), false);
  });

  it("keep issuing tokens that verify while rotations race", async () => {
    await using iam = await startIam();
    await using peer = await startIam({ peerOf: iam });
    const tokens = [];
    await atOnce(async (i) => {
      const at = i % 2 ? iam : peer;
      for (let round = 0; round < 6; round++) {
        if (i < 6) await ok(rotate(at), 200);
        else tokens.push((await at.serviceToken()).token);
      }
    });
    const keys = createLocalJWKSet(await jwks(iam));
    for (const token of tokens) await jwtVerify(token, keys);
    clock.advance(HOUR + 1000);
    assert.equal((await kids(iam)).length, 1);
  });
});
