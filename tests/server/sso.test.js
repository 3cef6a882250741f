// DNS, TLS, certificates and the libraries that load on first use each differ between the runtimes and in the bundle.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { startNameServer } from "../support/name_server.js";
import { CLIENT, startOAuthStandIn } from "../support/oauth_stand_in.js";
import { startProcess, temporaryFolder } from "../support/process.js";
import { startResend } from "../support/resend.js";
import { refusedSignIn, samlOrganization, signedIn } from "../support/sso.js";

/** Gives the file of its CA, with the key and certificate of a server called `name`. */
function certify(folder, name) {
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
  const openssl = (more) => execFileSync("openssl", `${request} ${more}`.split(" "), { cwd: folder, stdio: "pipe" });
  openssl("-subj /CN=ca -keyout ca.key -out ca.crt");
  const extensions = `-addext subjectAltName=DNS:${name} -addext basicConstraints=CA:FALSE`;
  openssl(`-subj /CN=${name} ${extensions} -CA ca.crt -CAkey ca.key -keyout key -out crt`);
  const [key, cert] = ["key", "crt"].map((file) => readFileSync(join(folder, file), "utf8"));
  return { ca: join(folder, "ca.crt"), key, cert };
}

describe("single sign-on in a real process", () => {
  it("verifies a domain, reads metadata over TLS, and signs in by both protocols", async (t) => {
    using folder = temporaryFolder();
    await using dns = await startNameServer();
    const [mail, oidc] = [startResend(), await startOAuthStandIn()];
    t.after(() => Promise.all([mail.close(), oidc.close()]));
    const { ca, ...tls } = certify(folder.path, "idp.test");
    const network = { OUTBOUND_ALLOW: "127.0.0.1", DNS_SERVERS: dns.address, NODE_EXTRA_CA_CERTS: ca, DENO_CERT: ca };
    await using iam = await startProcess({ env: { DATA_DIR: join(folder.path, "data"), ...network }, mail });
    const org = await samlOrganization(iam);

    const { record } = await ok(org.owner.post(`${org.api}/domains`, { domain: "acme.test" }));
    await refused(org.owner.post(`${org.api}/domains/acme.test/verify`), 400);
    dns.records.set(record.name, { TXT: [[record.value.slice(0, 9), record.value.slice(9)]] });
    await ok(org.owner.post(`${org.api}/domains/acme.test/verify`));

    const address = { hostname: "127.0.0.1", port: 0, onListen() {} };
    await using https = Deno.serve({ ...address, ...tls }, () => new Response(org.provider.metadata()));
    for (const name of ["idp.test", "other.test"]) dns.records.set(name, { A: ["127.0.0.1"] });
    const readFrom = (host) =>
      org.owner.patch(`${org.api}/sso-connections/${org.connection.id}`, {
        metadataUrl: `https://${host}:${https.addr.port}/`,
      });
    await ok(readFrom("idp.test"));
    assert.match((await refused(readFrom("other.test"), 400)).message, /could not be reached/);

    const email = "ann@acme.test";
    const ann = await signedIn(iam, org.signIn({ email }));
    await refusedSignIn(
      iam,
      org.signIn({ email, afterSigning: (xml) => xml.replaceAll("ann@", "bob@") }),
      "invalid_signature",
      org.id,
    );

    await ok(org.owner.post(`${org.api}/sso-connections`, { type: "oidc", issuer: oidc.issuer, ...CLIENT }));
    const start = (tab) => tab.open(`/sso/start?email=${email}`);
    assert.equal((await signedIn(iam, oidc.signIn(iam, start, { sub: "1", userinfo: { email } }))).id, ann.id);
  });
});
