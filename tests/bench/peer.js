// The peer: stock Better Auth, on SQLite in WAL mode or on Postgres, with no cookie cache, rate limit or request log.
import { createHmac } from "node:crypto";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { apiKey } from "@better-auth/api-key";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { bearer, organization } from "better-auth/plugins";
import pg from "pg";
import { hashToken } from "../../kv/keyring.ts";
import { DAY, isoTime } from "../../lib/support/time.ts";
import { SECRETS } from "../support/driver.js";
import { randomText } from "./population.js";

function openDatabase({ DATA_DIR, KV_URL }) {
  if (KV_URL) return new pg.Pool({ connectionString: KV_URL });
  const database = new DatabaseSync(join(DATA_DIR, "peer.sqlite3"));
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
  return database;
}

function optionsFor(database, port) {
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

/** `env` names the store, as it does for ours. */
export async function seedPeer(env, { people, passwordHash }) {
  const database = openDatabase(env);
  await (await getMigrations(optionsFor(database, 80))).runMigrations();
  const createdAt = isoTime(Date.now());
  const insert = (table, fields) => {
    const row = { id: randomText(), createdAt, updatedAt: createdAt, ...fields };
    return `INSERT INTO "${table}" ("${Object.keys(row).join('","')}") VALUES ('${Object.values(row).join("','")}')`;
  };

  const expiresAt = isoTime(Date.now() + 7 * DAY);
  const inserts = [...people].flatMap(({ id, name, email, organization, sessionToken, apiKey }) => [
    insert("user", { id, name, email, emailVerified: 1 }),
    insert("account", { userId: id, accountId: id, providerId: "credential", password: passwordHash }),
    insert("session", { userId: id, token: sessionToken, expiresAt, activeOrganizationId: organization.id }),
    insert("apikey", { configId: "default", referenceId: id, key: hashToken(apiKey), enabled: 1, rateLimitEnabled: 0 }),
  ]);
  const script = ["BEGIN", ...inserts, "COMMIT", "ANALYZE"].join(";");
  await (env.KV_URL ? database.query(script) : database.exec(script));
  await (env.KV_URL ? database.end() : database.close());
}

export function peerCookieOf({ sessionToken }) {
  const signature = createHmac("sha256", SECRETS.BETTER_AUTH_SECRET).update(sessionToken).digest("base64");
  return `better-auth.session_token=${encodeURIComponent(`${sessionToken}.${signature}`)}`;
}

if (import.meta.main) {
  const port = Number(Deno.env.get("PORT"));
  const auth = betterAuth(optionsFor(openDatabase(Deno.env.toObject()), port));
  // Its key check has no route of its own.
  Deno.serve(
    { hostname: "127.0.0.1", port },
    async (request) =>
      request.url.endsWith("/verify-key")
        ? Response.json(await auth.api.verifyApiKey({ body: await request.json() }))
        : auth.handler(request),
  );
}
