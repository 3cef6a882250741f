// The peer: stock Better Auth on SQLite in WAL mode, with no cookie cache, rate limit or request log.
import { createHmac } from "node:crypto";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { apiKey } from "@better-auth/api-key";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { bearer, organization } from "better-auth/plugins";
import { hashToken } from "../../kv/keyring.ts";
import { DAY, isoTime } from "../../lib/support/time.ts";
import { SECRETS } from "../support/driver.js";
import { randomText } from "./population.js";

function optionsFor(dataDir, port) {
  const database = new DatabaseSync(join(dataDir, "peer.sqlite3"));
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
  return {
    database,
    baseURL: `http://127.0.0.1:${port}`,
    secret: SECRETS.BETTER_AUTH_SECRET,
    emailAndPassword: { enabled: true },
    rateLimit: { enabled: false },
    telemetry: { enabled: false },
    plugins: [organization(), apiKey({ rateLimit: { enabled: false } }), bearer()],
  };
}

/** Gives `cookieOf(person)`. */
export async function seedPeer(dataDir, { people, passwordHash }) {
  const options = optionsFor(dataDir, 80);
  await (await getMigrations(options)).runMigrations();
  const { database } = options;
  const createdAt = isoTime(Date.now());
  const insert = (table, fields) => {
    const row = { id: randomText(), createdAt, updatedAt: createdAt, ...fields };
    const columns = Object.keys(row);
    database.prepare(`INSERT INTO "${table}" ("${columns.join('","')}") VALUES (${columns.map(() => "?")})`)
      .run(...Object.values(row));
  };

  const expiresAt = isoTime(Date.now() + 7 * DAY);
  database.exec("BEGIN");
  for (const { id, name, email, organization, sessionToken, apiKey } of people) {
    insert("user", { id, name, email, emailVerified: 1 });
    insert("account", { userId: id, accountId: id, providerId: "credential", password: passwordHash });
    insert("session", { userId: id, token: sessionToken, expiresAt, activeOrganizationId: organization.id });
    insert("apikey", { configId: "default", referenceId: id, key: hashToken(apiKey), enabled: 1, rateLimitEnabled: 0 });
  }
  database.exec("COMMIT");
  database.close();

  return ({ sessionToken }) => {
    const signature = createHmac("sha256", options.secret).update(sessionToken).digest("base64");
    return `better-auth.session_token=${encodeURIComponent(`${sessionToken}.${signature}`)}`;
  };
}

if (import.meta.main) {
  const port = Number(Deno.env.get("PORT"));
  const auth = betterAuth(optionsFor(Deno.env.get("DATA_DIR"), port));
  // Its key check has no route of its own.
  Deno.serve(
    { hostname: "127.0.0.1", port },
    async (request) =>
      request.url.endsWith("/verify-key")
        ? Response.json(await auth.api.verifyApiKey({ body: await request.json() }))
        : auth.handler(request),
  );
}
