import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { makeCompanyCa, startForwardProxy } from "../support/company_network.js";
import { useIam } from "../support/iam.js";
import { failed, Machine } from "./machine.js";

describe("the command on a company's network", () => {
  const iam = useIam();
  const logIn = async (server) => ["login", "--iam-url", server, "--token", (await iam.signInByMagicLink()).token];

  it("goes to loopback directly, whatever proxy is set", async () => {
    await using proxy = startForwardProxy();
    await using machine = new Machine();
    const elsewhere = Deno.serve(
      { hostname: "127.0.0.2", port: 0, onListen() {} },
      (request) => fetch(iam.url + new URL(request.url).pathname, { method: request.method, headers: request.headers }),
    );
    await using _elsewhere = elsewhere;
    const cases = [
      [iam.url, proxy.env],
      [iam.url.replace("127.0.0.1", "localhost"), { http_proxy: proxy.url, no_proxy: "intranet.example" }],
      [iam.url, { ALL_PROXY: proxy.url, NO_PROXY: "*" }],
      [`http://127.0.0.2:${elsewhere.addr.port}`, { ...proxy.env, NODE_USE_ENV_PROXY: "1" }],
    ];
    await Promise.all(cases.map(async ([server, env]) => machine.output(await logIn(server), { env })));
    assert.deepEqual(proxy.asked, []);
  });

  it("goes to any other server through the proxy", async () => {
    await using proxy = startForwardProxy();
    await using machine = new Machine({ HTTP_PROXY: proxy.url.replace("http://", "") });
    assert.equal((await machine.run(await logIn("http://iam.invalid"))).code, 6);
    assert.match(proxy.asked.join(), /iam\.invalid/);
  });

  it("trusts the system's CAs, and says what to set for another", async () => {
    using ca = makeCompanyCa();
    using server = ca.inFrontOf(iam);
    await using machine = new Machine();
    const login = await logIn(server.url);
    const unknown = await machine.run(login);
    failed(unknown, 6, /company's CA/);
    await machine.output(login, { env: { [unknown.stderr.match(/name its file in (\w+)/)[1]]: ca.file } });
    await machine.output(login, { env: { SSL_CERT_FILE: ca.file } });
  });

  it("works though the system's CAs cannot be read", async () => {
    await using machine = new Machine({ SSL_CERT_FILE: "/no/such/file" });
    await machine.output(await logIn(iam.url));
  });
});
