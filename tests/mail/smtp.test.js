import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";
import { MINUTE } from "../../lib/support/time.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { makeCompanyCa } from "../support/company_network.js";
import { startIam } from "../support/iam.js";

const PASSWORD = "p@ss:w/rd%";
const LOGIN = `mailer:${encodeURIComponent(PASSWORD)}`;
const ANN = "ann@example.com";

describe("mail by SMTP", () => {
  let ca, pem;
  before(() => {
    ca = makeCompanyCa();
    pem = (name) => readFileSync(join(ca.path, name), "utf8");
  });
  after(() => ca[Symbol.dispose]());

  /** A real server that asks for a password. `refusing` maps a step to the code and words that it is refused with. */
  async function startSmtp(options = {}) {
    const smtp = { received: [], logins: [], refusing: {} };
    const refusal = (step) =>
      smtp.refusing[step] && Object.assign(new Error(smtp.refusing[step][1]), { responseCode: smtp.refusing[step][0] });
    const server = new SMTPServer({
      key: pem("server.key"),
      cert: pem("server.pem"),
      disableReverseLookup: true,
      onAuth({ username, password }, { secure }, done) {
        smtp.logins.push({ secure });
        done(refusal("auth") ?? (password === PASSWORD ? null : new Error("Wrong password")), { user: username });
      },
      onMailFrom: (_address, _session, done) => done(refusal("from")),
      onRcptTo: (_address, _session, done) => done(refusal("to")),
      async onData(stream, { envelope }, done) {
        const mail = await PostalMime.parse(await new Blob(await Array.fromAsync(stream)).arrayBuffer());
        smtp.received.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address) });
        done(refusal("data"));
      },
      ...options,
    }).on("error", () => {});
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    return Object.assign(smtp, {
      url: ({ scheme = "smtp", login = LOGIN, query = { "tls.ca": pem("ca.pem") } } = {}) =>
        `${scheme}://${login}@127.0.0.1:${server.server.address().port}?${new URLSearchParams(query)}`,
      [Symbol.asyncDispose]: () => new Promise((resolve) => server.close(resolve)),
    });
  }

  const startWith = (SMTP_URL) => startIam({ env: { SMTP_URL, MAIL_FROM: "Acme <id@acme.example>" } });
  const askForLink = (iam) => ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: ANN }));
  const health = async (iam) => (await ok(iam.anonymous.get("/health"))).checks.mail;

  for (const scheme of ["smtp", "smtps"]) {
    it(`signs in over TLS, and delivers a link that works: ${scheme}://`, async () => {
      await using smtp = await startSmtp({ secure: scheme === "smtps" });
      await using iam = await startWith(smtp.url({ scheme }));
      await askForLink(iam);
      const [{ from, recipients, subject, text, html }] = smtp.received;
      assert.deepEqual([from, recipients], [{ name: "Acme", address: "id@acme.example" }, [ANN]]);
      assert.deepEqual([subject, smtp.logins, iam.mail.attempts], ["Your sign-in link", [{ secure: true }], []]);
      const [, token] = text.match(/token=(\w+)/);
      assert.ok(html.includes(token));
      await ok(iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`), 200);
    });
  }

  it("gives no password to a server whose certificate is unknown, or that lacks the TLS which is required", async () => {
    const plain = { disabledCommands: ["STARTTLS"], allowInsecureAuth: true };
    for (const [options, query] of [[{}, {}], [plain, { requireTLS: true }]]) {
      await using smtp = await startSmtp(options);
      await using iam = await startWith(smtp.url({ query }));
      await askForLink(iam);
      assert.deepEqual([smtp.logins, smtp.received, await health(iam)], [[], [], "refused"]);
    }
  });

  it("drops, retries or reports a mail by what the server refuses, and logs no address or password", async () => {
    await using smtp = await startSmtp();
    await using iam = await startWith(smtp.url());
    const CASES = [
      ["to", 550, `5.1.1 <${ANN}> no such user`, "ok"],
      ["data", 552, "5.3.4 Message too big", "ok"],
      ["to", 451, "4.7.1 Greylisted", "delayed"],
      ["data", 451, "4.3.0 Try again", "delayed"],
      ["from", 454, "Throttling failure: maximum sending rate exceeded", "delayed"],
      ["auth", 535, "5.7.8 Bad credentials", "refused"],
      ["from", 553, "5.7.1 Not your address", "refused"],
      ["to", 554, "5.7.1 Relay access denied", "refused"],
      ["data", 554, "Message rejected: Email address is not verified", "refused"],
    ];
    for (const [step, code, words, state] of CASES) {
      smtp.refusing = { [step]: [code, words] };
      await askForLink(iam);
      assert.equal(await health(iam), state, words);
      const [refusedCopy] = smtp.received.splice(0);
      smtp.refusing = {};
      clock.advance(MINUTE);
      await iam.sweep();
      const sent = smtp.received.splice(0);
      assert.deepEqual([words, sent.length, await health(iam)], [words, state === "ok" ? 0 : 1, "ok"]);
      if (step === "data" && sent[0]) assert.equal(sent[0].messageId, refusedCopy.messageId);
    }
    assert.match(iam.logs.join(), /no such user/);
    for (const secret of [ANN, PASSWORD, LOGIN]) assert.ok(!iam.logs.join().includes(secret));
  });

  it("keeps a mail while the server is away", async () => {
    const smtp = await startSmtp();
    await using iam = await startWith(smtp.url());
    await smtp[Symbol.asyncDispose]();
    await askForLink(iam);
    assert.equal(await health(iam), "delayed");
  });
});
