import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { randomToken } from "../support/random.ts";
import { type LocalSecrets, SettingsError } from "./settings.ts";

function secretsPath(dataDir: string): string {
  return join(dataDir, "secrets.json");
}

/** The generated secrets of a local install, made on first use. */
export function loadLocalSecrets(dataDir: string): LocalSecrets {
  return readLocalSecrets(dataDir) ?? namingTheFile(dataDir, (path) => createSecrets(dataDir, path));
}

/** Null when none have been made. */
export function readLocalSecrets(dataDir: string): LocalSecrets | null {
  return namingTheFile(dataDir, readSecrets);
}

function namingTheFile<T>(dataDir: string, use: (path: string) => T): T {
  const path = secretsPath(dataDir);
  try {
    return use(path);
  } catch (error) {
    const cause = error instanceof SyntaxError ? "it is not valid JSON" : (error as Error).message;
    throw new SettingsError([`DATA_DIR: cannot use ${path}: ${cause}`]);
  }
}

function readSecrets(path: string): LocalSecrets | null {
  try {
    const { BETTER_AUTH_SECRET, AUTH_API_KEY } = JSON.parse(new TextDecoder().decode(readFileSync(path))) ?? {};
    if (typeof BETTER_AUTH_SECRET === "string" && typeof AUTH_API_KEY === "string") {
      return { BETTER_AUTH_SECRET, AUTH_API_KEY };
    }
    throw new Error("it must hold BETTER_AUTH_SECRET and AUTH_API_KEY");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return null;
    throw error;
  }
}

/** A link appears whole and only once, so a crash or two starts at once cannot leave different secrets in use. */
function createSecrets(dataDir: string, path: string): LocalSecrets {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  const secrets: LocalSecrets = { BETTER_AUTH_SECRET: randomToken(""), AUTH_API_KEY: randomToken("") };
  const draft = `${path}.${crypto.randomUUID()}`;
  writeFileSync(draft, JSON.stringify(secrets, null, 2) + "\n", { mode: 0o600, flush: true });
  try {
    linkSync(draft, path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  } finally {
    rmSync(draft);
  }
  return readSecrets(path)!;
}
