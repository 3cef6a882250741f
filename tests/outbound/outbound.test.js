import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { after, before, describe, it } from "node:test";
import { mayReach } from "../../lib/outbound/address_rule.ts";
import { guardedFetch } from "../../lib/outbound/client.ts";
import { textRecordsOf } from "../../lib/outbound/dns.ts";
import { localServer } from "../support/local_server.js";
import { startNameServer } from "../support/name_server.js";

describe("the address rule", () => {
  it("admits a public address by https alone", () => {
    for (const address of ["93.184.216.34", "2606:2800:220:1::1"]) {
      assert.deepEqual(["https:", "http:", "ftp:"].map((by) => mayReach(by, address, [])), [true, false, false]);
    }
  });

  it("refuses every other kind of address, and IPv4 inside IPv6", () => {
    const others = `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.1.1 172.16.0.1 192.168.1.1 192.0.2.1 198.18.0.1
      224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fc00::1 fec0::1 ff02::1 ::ffff:10.0.0.1 ::10.0.0.1
      64:ff9b::a00:1 2002:a00:1::1 2001::1 2001:db8::1 4000::1 example.com`.split(/\s+/);
    assert.deepEqual(others.filter((address) => mayReach("https:", address, [])), []);
  });

  it("admits what is allowed, by http too, and nothing beside it", () => {
    const addresses = ["10.1.2.3", "10.2.0.0", "127.0.0.1", "127.0.0.2", "fd00::5", "::1"];
    assert.deepEqual(
      addresses.filter((address) => mayReach("http:", address, ["10.1.0.0/16", "127.0.0.1", "fd00::/8"])),
      ["10.1.2.3", "127.0.0.1", "fd00::5"],
    );
  });
});

describe("the guarded client", () => {
  let dns, server, settings;
  const seen = [];
  before(async () => {
    dns = await startNameServer();
    dns.records.set("own.test", { A: ["127.0.0.1"] });
    settings = { OUTBOUND_ALLOW: ["127.0.0.1"], DNS_SERVERS: [dns.address] };
    server = localServer(async (request) => {
      const { pathname, host } = new URL(request.url);
      seen.push(pathname);
      if (pathname === "/moved") return Response.redirect(`${server.url}/target`, 302);
      if (pathname === "/empty") return new Response(null, { status: 204 });
      if (pathname === "/large") return new Response("x".repeat(5000));
      if (pathname === "/stalls") {
        return new Response(new ReadableStream({ start: (c) => c.enqueue(Uint8Array.of(1)) }));
      }
      return Response.json({ host, type: request.headers.get("content-type"), body: await request.text() });
    });
  });
  after(() => Promise.all([dns.close(), server.close()]));

  it("sends a request to the address that it checked, after one look-up", async () => {
    let lookups = 0;
    dns.records.set("once.test", () => ({ A: lookups++ ? [] : ["127.0.0.1"] }));
    const init = { method: "POST", body: new URLSearchParams({ a: "å" }) };
    assert.deepEqual(await (await guardedFetch(settings)(`http://once.test:${server.port}/`, init)).json(), {
      host: `once.test:${server.port}`,
      type: "application/x-www-form-urlencoded;charset=UTF-8",
      body: "a=%C3%A5",
    });
    assert.equal((await guardedFetch(settings)(`${server.url}/empty`)).status, 204);
  });

  it("sends nothing to a private address that is not allowed, however it is written", async () => {
    const strict = guardedFetch({ ...settings, OUTBOUND_ALLOW: [] });
    for (const host of ["127.0.0.1", "own.test", "2130706433", "[::ffff:127.0.0.1]"]) {
      for (const scheme of ["http", "https"]) {
        await assert.rejects(strict(`${scheme}://${host}:${server.port}/refused`), { kind: "refused" });
      }
    }
    await assert.rejects(guardedFetch(settings)(`http://a:b@127.0.0.1:${server.port}/refused`), { kind: "refused" });
    assert.ok(!seen.includes("/refused"));
  });

  it("follows no redirect, and holds an answer to its size and time", async () => {
    assert.equal((await guardedFetch(settings)(`${server.url}/moved`)).status, 302);
    assert.ok(!seen.includes("/target"));
    await assert.rejects(guardedFetch(settings, { maxBytes: 100 })(`${server.url}/large`), { kind: "too-large" });
    const cut = await guardedFetch(settings, { maxBytes: 100, truncate: true })(`${server.url}/large`);
    assert.equal(await cut.text(), "x".repeat(100));
    await assert.rejects(guardedFetch(settings, { timeoutMs: 200 })(`${server.url}/stalls`), { kind: "timeout" });
  });

  it("can keep a connection, which it checks afresh and replaces when the server has closed it", async () => {
    let connections = 0;
    const closesAtThirdRequest = createServer((socket) => {
      connections++;
      let requests = 0;
      socket.on("data", () => ++requests < 3 ? socket.write("HTTP/1.1 204 No Content\r\n\r\n") : socket.destroy());
      socket.on("error", () => {});
    });
    await once(closesAtThirdRequest.listen(0, "127.0.0.1"), "listening");
    const url = `http://own.test:${closesAtThirdRequest.address().port}/`;
    const send = (more) => guardedFetch({ ...settings, ...more }, { keepAlive: true })(url);
    assert.equal((await send()).status, 204);
    await assert.rejects(send({ OUTBOUND_ALLOW: [] }), { kind: "refused" });
    assert.deepEqual([(await send()).status, connections], [204, 1]);
    assert.deepEqual([(await send()).status, connections], [204, 2]);
    closesAtThirdRequest.close();
  });

  it("says when a name is unknown, or the server speaks no TLS", async () => {
    await assert.rejects(guardedFetch(settings)("https://unknown.test/"), /unknown.test has no address/);
    await assert.rejects(guardedFetch(settings)(`https://own.test:${server.port}/`), { kind: "unreachable" });
  });

  it("joins the pieces of a TXT record, and finds none where there is none", async () => {
    dns.records.set("text.test", { TXT: [["ab", "cd"], "e"] });
    assert.deepEqual(await textRecordsOf(settings, "text.test"), ["abcd", "e"]);
    assert.deepEqual([await textRecordsOf(settings, "own.test"), await textRecordsOf(settings, "no.test")], [[], []]);
  });
});
