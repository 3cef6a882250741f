/** Independent identity providers on loopback. Each signs in one `person`, `{ email, name, groups }`. */
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import Provider from "oidc-provider";
import { freePort } from "../support/local_server.js";
import { CLIENT } from "../support/oauth_stand_in.js";
import { spawnProgram, temporaryFolder } from "../support/process.js";
import { newKeyPair } from "../support/saml_provider.js";

/** Its ID token holds no profile, which must be asked of userinfo. */
export async function startOidcProvider(redirectUri, person) {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const { clientId: client_id, clientSecret: client_secret } = CLIENT;
  const provider = new Provider(issuer, {
    clients: [{ client_id, client_secret, redirect_uris: [redirectUri] }],
    claims: { email: ["email", "email_verified"], profile: ["name"], groups: ["groups"] },
    pkce: { required: () => true },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, email_verified: true, ...person }) }),
  });
  // Its own sign-in pages would load a font from the internet.
  provider.use(async (context, next) => {
    await next();
    context.set("Content-Security-Policy", "default-src 'none'");
  });
  server.on("request", provider.callback());
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { issuer, [Symbol.asyncDispose]: close };
}

/** Debian's SimpleSAMLphp, which asks for no password here. */
export async function startSimpleSamlPhp({ entityId, acsUrl }, { email, name, groups }) {
  const folder = temporaryFolder();
  const url = `http://127.0.0.1:${freePort()}`;
  const write = (name, text) => writeFileSync(join(folder.path, name), text);
  const php = (variable, value) => `<?php $${variable} = json_decode(<<<'JSON'\n${JSON.stringify(value)}\nJSON, true);`;
  const { key, certificate } = newKeyPair();
  write("idp.key", key);
  write("idp.crt", certificate);
  mkdirSync(join(folder.path, "sessions"));
  write(
    "config.php",
    php("config", {
      "baseurlpath": `${url}/`,
      ...Object.fromEntries(["certdir", "metadatadir", "tempdir"].map((name) => [name, folder.path])),
      "session.phpsession.savepath": join(folder.path, "sessions"),
      "secretsalt": "salt-for-tests",
      "timezone": "UTC",
      "enable.saml20-idp": true,
      "module.enable": { exampleauth: true },
      "session.cookie.secure": false,
      "admin.checkforupdates": false,
      "logging.handler": "errorlog",
    }),
  );
  write(
    "authsources.php",
    php("config", {
      person: {
        0: "exampleauth:StaticSource",
        uid: ["person-1"],
        mail: [email],
        displayName: [name],
        memberOf: groups,
      },
    }),
  );
  write(
    "saml20-idp-hosted.php",
    php("metadata", {
      [`${url}/idp`]: { host: "__DEFAULT__", privatekey: "idp.key", certificate: "idp.crt", auth: "person" },
    }),
  );
  write(
    "saml20-sp-remote.php",
    php("metadata", {
      [entityId]: {
        "AssertionConsumerService": acsUrl,
        "NameIDFormat": "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent",
        "simplesaml.nameidattribute": "uid",
      },
    }),
  );

  const serve = ["-d", "display_errors=0", "-S", new URL(url).host, "-t", "/usr/share/simplesamlphp/www"];
  const server = spawnProgram("php", serve, { SIMPLESAMLPHP_CONFIG_DIR: folder.path });
  await server.waitFor(/started/);
  return {
    url,
    metadataUrl: `${url}/saml2/idp/metadata.php`,
    tileUrl: `${url}/saml2/idp/SSOService.php?${new URLSearchParams({ spentityid: entityId })}`,
    [Symbol.asyncDispose]: () => server.kill().then(folder[Symbol.dispose]),
  };
}
