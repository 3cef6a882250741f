import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { Client, ok } from "../support/client.js";
import { startIam } from "../support/iam.js";
import { freePort } from "../support/local_server.js";
import { failed, Machine, startProxy } from "./machine.js";

const EMAIL = "ann@example.com";
const localInstall = () => new Machine({ PORT: String(freePort()) });

/** Runs `nno-iam serve`, and gives the role of whoever then signs in as `EMAIL` by the link that it prints. */
async function serve(machine) {
  const server = machine.start(["serve"]);
  await server.waitFor(/Listening on/);
  const client = new Client(`http://127.0.0.1:${machine.env.PORT}`);
  return async function roleOfEmail() {
    await ok(client.post("/api/auth/sign-in/magic-link", { email: EMAIL }));
    const link = new URL(await server.waitFor(/http\S+token=\S+(?=\s)/));
    const { token } = await ok(client.get(`/api/auth/magic-link/verify?token=${link.searchParams.get("token")}`));
    return (await ok(client.with({ authorization: `Bearer ${token}` }).get("/api/nno/session"))).role;
  };
}

describe("nno-iam bootstrap on a local install", () => {
  it("needs no settings while the server runs, says how to sign in, and works once", async () => {
    await using machine = localInstall();
    const roleOfEmail = await serve(machine);
    const output = await machine.output(["bootstrap", " Ann@Example.com"]);
    assert.match(output, /^ann@example\.com is now the first operator/);
    assert.match(output, new RegExp(`To sign in, open http://localhost:${machine.env.PORT}.*\n.*prints the link`));
    assert.match(await machine.output(["bootstrap", "bob@example.com"]), /^Nothing was changed/);
    assert.equal(await roleOfEmail(), "platform-admin");
  });

  it("works before the server has ever run, with or without AUTH_API_KEY", async () => {
    for (const AUTH_API_KEY of [undefined, "an-operator-key-of-32-characters-or-more"]) {
      await using machine = localInstall();
      await machine.output(["bootstrap", EMAIL], { env: { AUTH_API_KEY } });
      assert.equal(await (await serve(machine))(), "platform-admin");
    }
  });

  it("sends the generated key to nobody, not even to what listens on its port", async () => {
    await using machine = localInstall();
    await machine.output(["bootstrap", EMAIL]);
    await using other = startProxy(null, () => Response.json({}));
    for (const env of [{ PORT: String(other.port) }, { PUBLIC_URL: other.url }, { NNO_IAM_URL: other.url }]) {
      assert.match(await machine.output(["bootstrap", EMAIL], { env }), /^Nothing was changed: the store at/);
    }
    failed(await machine.run(["bootstrap", EMAIL, "--iam-url", other.url]), 2, /set AUTH_API_KEY/);
    assert.deepEqual(other.requests, []);
  });

  it("knows its own server by either of its loopback names", async () => {
    await using machine = localInstall();
    const output = await machine.output(["bootstrap", EMAIL, "--iam-url", `127.0.0.1:${machine.env.PORT}`]);
    assert.match(output, /is now the first operator, in the store at/);
  });

  it("makes no second store when it is run in another folder than the server", async () => {
    await using iam = await startIam();
    await using machine = new Machine({ PUBLIC_URL: iam.url });
    failed(await machine.run(["bootstrap", EMAIL]), 2, /folder that the server was started in/);
    assert.equal(existsSync(join(machine.path, ".data")), false);
  });

  it("names a bad address or setting", async () => {
    await using machine = localInstall();
    failed(await machine.run(["bootstrap", "ann"]), 2, /"ann" is not an email address/);
    failed(await machine.run(["bootstrap", EMAIL], { env: { LOG_LEVEL: "loud" } }), 1, /\n +LOG_LEVEL: /);
  });
});

describe("nno-iam bootstrap with AUTH_API_KEY", () => {
  it("asks the server, and passes on its refusals", async () => {
    await using iam = await startIam();
    await using machine = new Machine({ AUTH_API_KEY: iam.env.AUTH_API_KEY });
    const bootstrap = (email, env) => machine.run(["bootstrap", email, "--iam-url", iam.url], { env });
    failed(await bootstrap(EMAIL, { AUTH_API_KEY: "wrong" }), 1, /does not accept the key in AUTH_API_KEY/);
    failed(await bootstrap(EMAIL, { AUTH_API_KEY: "two\nlines" }), 2, /^AUTH_API_KEY/);
    failed(await bootstrap((await iam.signUp()).email), 1, /must verify the address/);
    assert.match(await machine.output(["bootstrap", EMAIL], { env: { PUBLIC_URL: iam.url } }), /first operator/);
    assert.equal((await ok((await iam.signInByMagicLink(EMAIL)).get("/api/nno/session"))).role, "platform-admin");
    assert.match((await bootstrap("bob@example.com")).stdout, /^Nothing was changed/);
    assert.equal(existsSync(join(machine.path, ".data")), false);
  });

  it("takes NNO_IAM_URL for the key's server only where there is no install", async () => {
    await using iam = await startIam();
    await using machine = new Machine({ AUTH_API_KEY: iam.env.AUTH_API_KEY, NNO_IAM_URL: iam.url });
    const besideInstall = await machine.output(["bootstrap", EMAIL], { env: { PORT: String(freePort()) } });
    assert.match(besideInstall, /first operator, in the store at/);
    assert.deepEqual(await iam.operator.all("/api/nno/organizations"), []);

    await using elsewhere = new Machine(machine.env);
    assert.match(await elsewhere.output(["bootstrap", EMAIL]), new RegExp(`first operator, in ${iam.url}`));
  });

  it("opens no store in place of a named server that is down", async () => {
    await using machine = new Machine({ AUTH_API_KEY: "key" });
    await using down = startProxy(null, () => new Response(null, { status: 503 }));
    failed(await machine.run(["bootstrap", EMAIL, "--iam-url", down.url]), 6, /cannot answer now/);
    assert.equal(existsSync(join(machine.path, ".data")), false);
  });
});
