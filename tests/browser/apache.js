/** Debian's Apache with mod_auth_openidc, running the recipe in docs/guides/openid in front of `upstream`. */
import { readFile } from "node:fs/promises";
import { runServer } from "./proxies.js";

const MODULES = ["mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc", "proxy", "proxy_http"];

/** Gives a function that stops it. */
export async function startApache({ port, upstream, variables }) {
  const config = [
    ...MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
    ...Object.entries(variables).map(([name, value]) => `Define ${name} ${value}`),
    `Listen 127.0.0.1:${port}`,
    "ServerName 127.0.0.1",
    "PidFile pid",
    "ErrorLog errors",
    "User nobody",
    "Group nogroup",
    `ProxyPass / ${upstream}/`,
    await readFile(new URL("../../docs/guides/openid/apache.conf", import.meta.url), "utf8"),
    // Lets the test ask the module for a refresh, and see the tokens that it holds.
    "OIDCInfoHook access_token refresh_token",
  ];
  return await runServer(
    config.join("\n"),
    (folder) => ["apache2", "-DFOREGROUND", "-d", folder, "-f", "config"],
    port,
  );
}
