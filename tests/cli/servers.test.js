import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { crossesNetworkInClear, serverOrigin } from "../../cli/server_address.ts";
import { useIam } from "../support/iam.js";
import { failed, Machine, startProxy } from "./machine.js";

describe("which server the command talks to", () => {
  const iam = useIam();

  it("is --iam-url, else NNO_IAM_URL, else the last login's, else localhost", async () => {
    await using machine = new Machine();
    // With no login, `token` names its server and sends nothing.
    const chosen = async (args, NNO_IAM_URL) =>
      (await machine.run(["token", ...args], { env: { NNO_IAM_URL } })).stderr.match(/^Not logged in to (.*)\./)[1];
    assert.equal(await chosen([]), "http://localhost:8787");
    machine.write('{ "server": "https://stored.example", "logins": {} }');
    assert.equal(await chosen([], " "), "https://stored.example");
    assert.equal(await chosen([], "https://environment.example/"), "https://environment.example");
    assert.equal(await chosen(["--iam-url", "flag.example"], "https://environment.example"), "https://flag.example");
    failed(await machine.run(["token"], { env: { NNO_IAM_URL: "ftp://a.example" } }), 2, /^NNO_IAM_URL must be/);
  });

  it("gets no credential that another issued", async () => {
    await using machine = new Machine();
    await using other = startProxy(iam);
    machine.keep(iam.url, await iam.cliLogin(await iam.signInByMagicLink()), { due: true });
    const before = machine.read();
    failed(await machine.run(["whoami", "--iam-url", other.url]), 3, /Not logged in/);
    failed(await machine.run(["token"], { env: { NNO_IAM_URL: other.url } }), 3, /Not logged in/);
    assert.match(await machine.output(["logout", "--iam-url", other.url]), /Not logged in/);
    assert.deepEqual([other.requests, machine.read()], [[], before]);
  });

  it("has a login of its own, and after a logout does not give way to another", async () => {
    await using machine = new Machine();
    await using other = startProxy(iam);
    const [ann, bob] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    machine.keep(iam.url, await iam.cliLogin(ann), { due: true });
    await machine.output(["login", "--iam-url", other.url, "--token", bob.token]);
    assert.equal(JSON.parse(await machine.output(["whoami", "--json", "--iam-url", iam.url])).email, ann.email);
    assert.equal(await machine.output(["token"]), bob.token);
    await machine.output(["logout"]);
    failed(await machine.run(["token"]), 3, /Not logged in/);
    assert.deepEqual(Object.keys(machine.read().logins), [iam.url]);
    assert.deepEqual(other.requests.map(({ authorization }) => authorization), [`Bearer ${bob.token}`]);
  });

  it("cannot redirect a credential elsewhere", async () => {
    await using machine = new Machine();
    await using target = startProxy(iam);
    await using moved = startProxy(iam, ({ path }) => Response.redirect(target.url + path, 307));
    const login = await iam.cliLogin(await iam.signInByMagicLink());
    for (const [command, due] of [["whoami", false], ["token", true], ["logout", false]]) {
      machine.keep(moved.url, login, { due });
      failed(await machine.run([command]), 1, new RegExp(`redirects to ${target.url}`));
    }
    assert.deepEqual(target.requests, []);
  });
});

describe("a server's address", () => {
  it("names one origin however it is typed", () => {
    const origins = {
      " HTTPS://IAM.Example.com:443/ ": "https://iam.example.com",
      "iam.example.com": "https://iam.example.com",
      "localhost.example.com:80": "https://localhost.example.com:80",
      "localhost:8787": "http://localhost:8787",
      "127.0.0.1:443": "http://127.0.0.1:443",
      "[::1]:8787": "http://[::1]:8787",
      "https://localhost": "https://localhost",
    };
    for (const [typed, origin] of Object.entries(origins)) assert.equal(serverOrigin(typed), origin);
  });

  it("has no path, query, user name or other scheme", () => {
    const bad = ["", "a b", "https://a.example/api", "a.example?x", "https://ann@a.example", "file:///a", "ws://a"];
    for (const typed of bad) assert.equal(serverOrigin(typed), undefined, typed);
  });

  it("is warned of when it is plain http on another machine", () => {
    const addresses = ["http://iam.example", "http://127.0.0.1.example", "http://localhost:1", "https://iam.example"];
    assert.deepEqual(addresses.map(crossesNetworkInClear), [true, true, false, false]);
  });
});
