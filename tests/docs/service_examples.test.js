import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { temporaryFolder } from "../support/process.js";
import { blocksOf } from "./pages.js";

/** Saves each JavaScript example under the name in its first line, and gives all that they export. */
async function loadExamples() {
  using folder = temporaryFolder();
  const files = ["docs/guides/services.md", "docs/guides/gateway.md"].flatMap((page) => blocksOf(page, "js")).map(
    (code) => {
      const file = join(folder.path, code.match(/^\/\/ (\w+\.js)\n/)[1]);
      Deno.writeTextFileSync(file, code);
      return pathToFileURL(file).href;
    },
  );
  return Object.assign({}, ...await Promise.all(files.map((file) => import(file))));
}

async function run(script, iam, user) {
  const env = { IAM_URL: iam.url, AUTH_API_KEY: iam.env.AUTH_API_KEY, TOKEN: user?.token ?? "" };
  const { success, stdout, stderr } = await new Deno.Command("sh", { args: ["-ec", script], env }).output();
  const [output, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert.ok(success, output + errors);
  return JSON.parse(output);
}

const [REGISTER, ROTATE] = blocksOf("docs/guides/services.md", "sh");
const [CREATE_KEY] = blocksOf("docs/guides/api-keys.md", "sh");
const requestWith = (headers) => new Request("http://localhost/zones", { headers });
const bearing = (token) => requestWith({ authorization: `Bearer ${token}` });

describe("the examples in docs/guides/services.md", () => {
  it("register a service, get its token and verify it, through a rotation and past a deadline", async () => {
    await using iam = await startIam();
    const { tokenSource, tokenVerifier } = await loadExamples();
    const { secret } = await run(REGISTER, iam);
    const sourceFor = (targetService) => tokenSource({ iamUrl: iam.url, secret, serviceId: "gateway", targetService });
    const currentToken = sourceFor("billing");
    const callerOf = tokenVerifier({ iamUrl: iam.url, serviceId: "billing" });

    const first = await currentToken();
    assert.equal(await currentToken(), first);
    assert.equal(await callerOf(bearing(first)), "gateway");
    await assert.rejects(callerOf(bearing(await sourceFor("iam")())), /"aud"/);
    await assert.rejects(callerOf(requestWith({})));
    await assert.rejects(sourceFor("ledger")(), /targetService/);

    await run(ROTATE, iam);
    clock.advance(1001);
    for (const token of [await sourceFor("billing")(), first]) assert.equal(await callerOf(bearing(token)), "gateway");

    clock.advance(310_000);
    await assert.rejects(callerOf(bearing(first)), /"exp"/);
    assert.equal(await callerOf(bearing(await currentToken())), "gateway");
  });
});

describe("the examples in docs/guides/gateway.md", () => {
  /** Gives a function from a request to the status, and the user id if it was forwarded. */
  async function gatewayFor(iam, secret, permission) {
    const { guard } = await loadExamples();
    const handle = guard({ iamUrl: iam.url, secret }, permission, (_request, { userId }) => new Response(userId));
    return async (request) => {
      const answer = await handle(request);
      return answer.ok ? await answer.text() : answer.status;
    };
  }

  it("forward a session, a cookie, a CLI login and a key, and turn the rest away", async () => {
    await using iam = await startIam();
    const { secret } = await run(REGISTER, iam);
    const [zones, billing] = [
      await gatewayFor(iam, secret, "zones:read"),
      await gatewayFor(iam, secret, "billing:read"),
    ];
    const org = await iam.createOrganization();
    const { owner } = org;
    const { key } = await run(CREATE_KEY, iam, owner);
    const requests = [
      bearing(owner.token),
      requestWith({ cookie: `theme=dark; ${owner.cookie}` }),
      bearing((await iam.cliLogin(owner)).token),
      bearing(key),
      requestWith({ "x-api-key": key }),
    ];
    const outcomes = (gateway) => Promise.all(requests.map(gateway));

    assert.deepEqual(await outcomes(zones), Array(5).fill(owner.id));
    assert.deepEqual(await outcomes(billing), [owner.id, owner.id, owner.id, 403, 403]);
    assert.equal(await zones(bearing((await iam.addMember(org)).token)), 403);
    for (const bad of [requestWith({}), bearing("wrong"), bearing("nno_key_wrong"), bearing("x".repeat(5000))]) {
      assert.equal(await zones(bad), 401);
    }

    await ok(owner.post("/api/auth/sign-out"));
    assert.deepEqual(await outcomes(zones), [401, 401, owner.id, owner.id, owner.id]);
    await ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" }));
    assert.deepEqual(await outcomes(zones), [401, 401, 403, 403, 403]);
  });

  it("give the exact decision where a denial cuts into a wildcard", async () => {
    await using iam = await startIam();
    const { secret } = await run(REGISTER, iam);
    const org = await iam.createOrganization();
    const user = await iam.addMember(org);
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "member", permissions: ["zones:*"] }));
    await ok(
      org.owner.post("/api/nno/grants", { orgId: org.id, userId: user.id, permission: "zones:delete", granted: false }),
    );
    const keyWith = async (scopes) => bearing((await iam.createApiKey(user, { metadata: { scopes } })).key);
    const requests = [
      bearing(user.token),
      requestWith({ cookie: user.cookie }),
      await keyWith(["*"]),
      await keyWith(["zones:list"]),
    ];
    const outcomes = async (permission) => await Promise.all(requests.map(await gatewayFor(iam, secret, permission)));

    assert.deepEqual(await outcomes("zones:read"), [user.id, user.id, user.id, 403]);
    for (const other of ["zones:delete", "billing:read"]) assert.deepEqual(await outcomes(other), Array(4).fill(403));
  });

  it("answer 503, and sign nobody out, when the store fails or the gateway's secret is wrong", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const gateway = await gatewayFor(iam, (await run(REGISTER, iam)).secret, "zones:read");
    const { owner } = await iam.createOrganization();
    assert.equal(await gateway(bearing(owner.token)), owner.id);
    assert.equal(await (await gatewayFor(iam, "nno_svc_wrong", "zones:read"))(bearing(owner.token)), 503);
    kv.fails = () => true;
    assert.equal(await gateway(bearing(owner.token)), 503);
  });
});
