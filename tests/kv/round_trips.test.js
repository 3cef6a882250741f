import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ReadBatcher } from "../../kv/read_batcher.ts";
import { PASSWORD_GUESSES } from "../../lib/rate_limits/policies.ts";
import { DAY, HOUR } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";
import { openSteppedPort } from "../support/stepped_port.js";

describe("validation", () => {
  /** Each gives a request whose credential the answering instance has not seen. */
  const VALIDATIONS = {
    "session by cookie": ({ member, at }) => () => member.browser.at(at).get("/api/nno/session"),
    "session by bearer token": ({ member, at }) => () => member.at(at).get("/api/nno/session"),
    "session in a named organization": ({ member, at, other }) => () =>
      member.at(at).get(`/api/nno/session?orgId=${other.id}`),
    "session by CLI token": ({ cli, at }) => () => cli.at(at).get("/api/nno/session"),
    "session by API key": ({ key, at }) => () => key.at(at).get("/api/nno/session"),
    "check": ({ member, at }) => () => member.at(at).post("/api/nno/check", { permissions: ["a:b"] }),
    "check in a named organization": ({ member, at, other }) => () =>
      member.at(at).post("/api/nno/check", { permissions: ["a:b"], orgId: other.id }),
    "gate": ({ member, at }) => () => member.browser.at(at).get("/api/nno/gate/_"),
    "gate by slug": ({ cli, at, other }) => () => cli.at(at).get(`/api/nno/gate/${other.slug}`),
    "validate-session": ({ member, gateway }) => () => gateway.post("/api/validate-session", { token: member.token }),
    "validate-session for a CLI token": ({ cli, gateway }) => () =>
      gateway.post("/api/validate-session", { token: cli.token }),
    "apikey/validate": ({ key, gateway }) => () => gateway.post("/api/nno/apikey/validate", { key: key.key }),
  };

  it("takes two round trips cold and one warm, and writes nothing", async () => {
    await using kv = await openSteppedPort();
    await using iam = await startIam({ kv });
    const other = await iam.createOrganization();
    const member = await iam.addMember(await iam.createOrganization(), ["member"], await iam.addMember(other));
    const [cli, key, gateway] = [await iam.cliLogin(member), await iam.createApiKey(member), await iam.serviceToken()];
    await ok(key.get("/api/nno/session"));
    await iam.sweep();

    for (const [name, prepare] of Object.entries(VALIDATIONS)) {
      await using at = await startIam({ peerOf: iam });
      // An instance reads the signing key once for each service token, not once for each validation.
      await ok(gateway.at(at).get(`/api/nno/organizations/${other.slug}`));
      const request = prepare({ member, cli, key, other, at, gateway: gateway.at(at) });
      // A first use holds no rows, and an instance's first read of the log shows only where that ends.
      const [cold, filling, warm] = [["getMany", "getMany"], ["getMany,readLog"], ["readLog"]];
      for (const expected of [cold, filling, filling, warm, warm]) {
        assert.deepEqual((await kv.tripsOf(() => ok(request()), at))[1], expected, name);
      }
    }
  });

  it("writes a key's last use once an hour, and a session's deadline once in half its life", async () => {
    await using store = startKvConnect();
    await using iam = await startIam({ kv: await store.openPort() });
    const { owner } = await iam.createOrganization();
    const key = await iam.createApiKey(owner);
    async function writesOf(caller) {
      const { requests } = await store.trace(async () => {
        for (let i = 0; i < 3; i++) await ok(caller.get("/api/nno/session"));
        await iam.instance.background.settle(30_000);
      });
      return requests.filter(({ kind }) => kind === "write").length;
    }

    assert.deepEqual([await writesOf(key), await writesOf(key), await writesOf(owner)], [1, 0, 0]);
    clock.advance(HOUR);
    assert.deepEqual([await writesOf(key), await writesOf(owner)], [1, 0]);
    clock.advance(4 * DAY);
    assert.deepEqual([await writesOf(owner), await writesOf(owner)], [1, 0]);
  });
});

describe("a password sign-in", () => {
  it("takes five round trips with its rate limits, and one read when they refuse it", async () => {
    await using kv = await openSteppedPort();
    await using iam = await startIam({ kv, env: { RATE_LIMIT: "on" } });
    const { id, owner: { email } } = await iam.createOrganization(await iam.signUp());
    const tripsOf = (request) => iam.sweep().then(() => kv.tripsOf(request, iam));

    clock.advance(2 * DAY);
    const [session, trips] = await tripsOf(() => iam.signIn(email));
    assert.deepEqual(trips, ["getMany", "commit,getMany,list", "getMany", "commit,getMany", "commit"]);
    assert.equal((await ok(session.get("/api/nno/session"))).tenant.id, id);

    const guess = () => iam.anonymous.post("/api/auth/sign-in/email", { email, password: "not the password" });
    for (let i = 0; i < PASSWORD_GUESSES.perAccountAndClient.max; i++) await refused(guess(), 401);
    assert.deepEqual((await tripsOf(() => refused(guess(), 429)))[1], ["getMany"]);
  });
});

describe("merged reads", () => {
  it("join only a call that has not been sent, and keep each read's keys in one call", async () => {
    const calls = [];
    const getMany = (keys) => {
      const call = { keys: keys.flat(), ...Promise.withResolvers() };
      calls.push(call);
      return call.promise.then(() => keys.map((key) => ({ key })));
    };
    const batcher = new ReadBatcher({ readsAtOnce: 1, getMany });
    const read = async (names) =>
      (await batcher.read([...names].map((name) => [name]))).map(({ key }) => key[0]).join("");

    const first = read("ab");
    await Promise.resolve();
    const later = [read("abcd"), read("efgh"), read("ijkl")];
    for (const pending of [first, later[0], later[2]]) {
      calls.at(-1).resolve();
      await pending;
    }
    assert.deepEqual(await Promise.all([first, ...later]), ["ab", "abcd", "efgh", "ijkl"]);
    assert.deepEqual(calls.map(({ keys }) => keys.join("")), ["ab", "abcdefgh", "ijkl"]);
  });
});
