import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { inspect } from "node:util";
import { atOnce } from "../support/client.js";
import { freePort } from "../support/local_server.js";
import { programFolder, runProgram } from "./programs.js";
import { startRelay } from "./relay.js";
import { PASSWORD, postgresUrl, startPostgres, withNewSchema } from "./server.js";
import { openPostgres } from "../../kv/back_ends/postgres.ts";
import { parseAddress } from "../../kv/back_ends/postgres/address.ts";
import { StoreMismatchError, StoreUnavailableError } from "../../kv/errors.ts";

const write = (port) => port.commit([], [{ key: ["k"], value: new Uint8Array([1]), logged: true }]);

async function assertOpens(url) {
  const port = await openPostgres(url);
  assert.equal(await write(port), true);
  await port.close();
}

async function assertRefused(url, cause, deadlineMs) {
  const error = await openPostgres(url, deadlineMs).then((port) => port.close(), (error) => error);
  assert.ok(error instanceof StoreUnavailableError || error instanceof StoreMismatchError, `${url}: ${error}`);
  assert.match(error.message, cause);
  assert.doesNotMatch(inspect(error, { depth: null, showHidden: true }), new RegExp(PASSWORD));
}

describe("opening Postgres", () => {
  let server;
  before(async () => server = await startPostgres({ fsync: "off" }));
  after(() => server?.close());

  it("makes the tables once when instances start together", async () => {
    for (const url of [server.url, withNewSchema(server.url), withNewSchema(server.url)]) {
      const ports = await atOnce(() => openPostgres(url), 8);
      await Promise.all(ports.map(write));
      assert.equal((await ports[0].readLog({ limit: 99 })).length, 8);
      await Promise.all(ports.map((port) => port.close()));
    }
  });

  it("takes either scheme, an escaped password, a Unix socket, and a dead host beside a live one", async () => {
    await server.sql("create role odd login password 'a/b?c#d@e%f:g h' in role iam");
    await assertOpens(`postgresql://odd:${encodeURIComponent("a/b?c#d@e%f:g h")}@localhost:${server.port}/iam`);
    await assertOpens(`postgres://iam@${encodeURIComponent(server.socketFolder)}:${server.port}`);
    await assertOpens(`${postgresUrl({ port: freePort() }, server)}?target_session_attrs=read-write`);
  });

  it("names a wrong address, password or database, for each host", async () => {
    const [first, second] = [{ port: freePort() }, { port: freePort() }];
    await assertRefused(
      postgresUrl(first, second),
      new RegExp(`(?=.*${first.port})(?=.*${second.port}).*ECONNREFUSED`),
    );
    await assertRefused(server.url.replace(PASSWORD, `${PASSWORD}2`), /password authentication failed for user "iam"/);
    await assertRefused(server.url.replace(`:${PASSWORD}`, ""), /password authentication failed/);
    await assertRefused(`${server.url}2`, /database "iam2" does not exist/);
    await assertRefused(`${server.url}?sslmode=require`, /offers no TLS/);
  });

  it("gives up on a silent host at the deadline, and is not held up by one", async () => {
    await using relay = await startRelay(server);
    relay.beginOutage("silence");
    await assertRefused(postgresUrl(relay), /timeout/, 200);
    const port = await openPostgres(postgresUrl(relay, server), 600_000);
    assert.equal(await write(port), true);
    relay.beginOutage("errors");
    await port.close();
  });

  it("names a missing privilege, and needs none to create once the tables are there", async () => {
    await server.sql(`create role guest login password '${PASSWORD}'`);
    await server.sql("create schema locked authorization iam; grant usage on schema locked to guest");
    const url = `${server.url}?schema=locked`;
    const guestUrl = url.replace("//iam", "//guest");
    await assertRefused(guestUrl, /permission denied for schema locked/);
    await assertOpens(url);
    await assertRefused(guestUrl, /permission denied for table nno_iam_head/);
    await server.sql("grant select, insert, update, delete on all tables in schema locked to guest");
    await assertOpens(guestUrl);
    await server.sql("revoke insert on locked.nno_iam_log from guest");
    await assertRefused(guestUrl, /lacks INSERT on "locked".nno_iam_log/);
  });

  it("names what is wrong with a URL", async () => {
    const at = `127.0.0.1:${server.port}`;
    for (
      const [url, cause] of [
        [`postgres://iam:1/${PASSWORD}@${at}/iam`, /Percent-encode/],
        [`postgres://iam:1?${PASSWORD}@${at}/iam`, /Percent-encode/],
        [`postgres://iam:1@${PASSWORD}@${at}/iam`, /password authentication failed/],
        [`postgres://iam:%${PASSWORD}@${at}/iam`, /stray %/],
        [`postgres://${at}/iam`, /names no user/],
        [`postgres://iam:${PASSWORD}@/iam`, /HOST:PORT/],
        [`postgres://iam:${PASSWORD}@127.0.0.1:99999/iam`, /HOST:PORT/],
        [`${server.url}?ssl=true`, /parameter "ssl"/],
        [`${server.url}?sslmode=verify`, /one of disable, prefer/],
        [`${server.url}?sslmode=disable&sslmode=require`, /more than once/],
        [`${server.url}?sslmode=verify-ca`, /needs a file as its sslrootcert/],
        [`${server.url}?sslrootcert=${server.socketFolder}/none`, /sslrootcert that cannot be read/],
        [`${server.url}?sslrootcert=${server.socketFolder}/data/PG_VERSION`, /not a PEM file/],
        [`${server.url}?schema=a"b`, /lower-case letters/],
        [`${server.url}?target_session_attrs=any`, /standby is never used/],
      ]
    ) await assertRefused(url, cause);
  });
});

describe("TLS to Postgres", () => {
  let folder, server;
  const file = (name) => join(folder.path, name);
  const url = (query, host = "localhost") => `${server.url.replace("127.0.0.1", host)}?${query}`;

  const certify = (name, ...more) =>
    runProgram("openssl", [
      ..."req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" "),
      ...["-subj", `/CN=${name}`, "-keyout", file(`${name}.key`), "-out", file(`${name}.crt`), ...more],
    ]);

  before(async () => {
    folder = programFolder();
    await Promise.all([certify("root"), certify("other")]);
    const signed = ["-CA", file("root.crt"), "-CAkey", file("root.key"), "-addext", "basicConstraints=CA:FALSE"];
    await certify("localhost", ...signed, "-addext", "subjectAltName=DNS:localhost");
    await certify("carrier", ...signed);
    server = await startPostgres({
      fsync: "off",
      ssl: "on",
      ssl_cert_file: file("localhost.crt"),
      ssl_key_file: file("localhost.key"),
      ssl_ca_file: file("root.crt"),
      hba_file: folder.write(
        "hba.conf",
        "local all all trust\nhostssl all carrier 127.0.0.1/32 cert\nhostssl all all 127.0.0.1/32 scram-sha-256\n",
      ),
    });
  });

  after(async () => {
    await server?.close();
    folder.remove();
  });

  it("is used without a check under prefer and require, and not under disable", async () => {
    await assertOpens(url("sslmode=prefer"));
    await assertOpens(url("sslmode=require", "127.0.0.1"));
    await assertRefused(url("sslmode=disable"), /no encryption/);
  });

  it("checks the authority whenever one is given, and the name under verify-full", async () => {
    const [root, other] = ["root", "other"].map((name) => `sslrootcert=${file(`${name}.crt`)}`);
    await assertOpens(url(`sslmode=verify-full&${root}`));
    await assertOpens(url(`sslmode=verify-ca&${root}`, "127.0.0.1"));
    await assertRefused(url(`sslmode=verify-full&${root}`, "127.0.0.1"), /does not match/);
    for (const mode of ["require", "verify-ca", "verify-full"]) {
      await assertRefused(url(`sslmode=${mode}&${other}`), /certificate/);
    }
    await assertRefused(url("sslmode=verify-full"), /certificate/);
    await assertRefused(url("sslmode=verify-full&sslrootcert=system"), /certificate/);
  });

  it("is checked in full by default, except on loopback", () => {
    const tlsOf = (host) => parseAddress(`postgres://iam@${host}/iam`).hosts[0];
    assert.deepEqual([tlsOf("db.test").tls.rejectUnauthorized, tlsOf("db.test").tlsIsOptional], [true, false]);
    assert.equal(tlsOf("db.test").tls.checkServerIdentity, undefined);
    assert.deepEqual([tlsOf("[::1]:5433").tlsIsOptional, tlsOf("127.0.0.1.db.test").tlsIsOptional], [true, false]);
  });

  it("presents a client certificate", async () => {
    await server.sql("create role carrier login in role iam");
    const carrier = url("sslmode=require").replace("//iam", "//carrier");
    await assertRefused(carrier, /client certificate/);
    await assertOpens(`${carrier}&sslcert=${file("carrier.crt")}&sslkey=${file("carrier.key")}`);
  });
});
