/** The logins of this user, one for each server. Readers take no lock: the file is only ever replaced whole. */
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { configFolder } from "./config_folder.ts";
import { decodeText } from "./decode_text.ts";
import { CliError } from "./errors.ts";
import { lockFile } from "./file_lock.ts";
import { tokenText } from "./iam_api.ts";
import { serverOrigin } from "./server_address.ts";
import { tell } from "./terminal.ts";

const LOCK_NOTICE_MS = 5000;

const NOT_AN_ADDRESS = "must be an address like https://iam.example.com";
const server = z.string().transform(serverOrigin).pipe(z.string(NOT_AN_ADDRESS));

const loginSchema = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("device"),
    accessToken: tokenText,
    refreshToken: tokenText,
    renewAt: z.iso.datetime({ offset: true, error: "must be a time like 2027-01-31T12:00:00Z" }),
  }),
  z.object({ kind: z.literal("token"), accessToken: tokenText }),
]);

const credentialsSchema = z.object({
  /** Where the last login went. It stays after a logout, so that commands never drift to another server. */
  server: server.optional(),
  logins: z.record(server, loginSchema, {
    error: ({ code }) => code === "invalid_key" ? NOT_AN_ADDRESS : undefined,
  }),
});

export type Login = z.infer<typeof loginSchema>;
export type DeviceLogin = Extract<Login, { kind: "device" }>;
export type Credentials = z.infer<typeof credentialsSchema>;

class DamagedFile extends CliError {
  constructor(problem: string) {
    super(
      "failed",
      `${credentialsPath()} is damaged: ${problem}.`,
      "Mend it, or start afresh with: nno-iam login --iam-url URL",
    );
  }
}

function credentialsPath(): string {
  return join(configFolder(), "credentials.json");
}

export function readCredentials(): Credentials {
  let json: unknown;
  try {
    json = JSON.parse(decodeText(readFileSync(credentialsPath())));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return { logins: {} };
    // The parser's own message quotes the file, tokens and all.
    throw error instanceof SyntaxError ? new DamagedFile("it is not valid JSON") : unusable("read", error);
  }
  const { data, error } = credentialsSchema.safeParse(json);
  if (data) return data;
  const [{ path, message }] = error.issues;
  throw new DamagedFile([path.join(" > "), message].filter(Boolean).join(": "));
}

/** Call it under `lockCredentials`. */
export function writeCredentials(credentials: Credentials): void {
  const draft = `${credentialsPath()}.new`;
  try {
    rmSync(draft, { force: true });
    writeFileSync(draft, JSON.stringify(credentials, null, 2) + "\n", { flag: "wx", mode: 0o600, flush: true });
    renameSync(draft, credentialsPath());
  } catch (error) {
    throw unusable("write", error);
  }
}

/** Waits until no other command is changing the file. */
export async function lockCredentials(): Promise<Disposable> {
  const notice = setTimeout(() => tell("Waiting for another nno-iam command to finish..."), LOCK_NOTICE_MS);
  try {
    mkdirSync(configFolder(), { recursive: true, mode: 0o700 });
    return await lockFile(join(configFolder(), "credentials.lock"));
  } catch (error) {
    throw unusable("write", error);
  } finally {
    clearTimeout(notice);
  }
}

/** Makes way for a new login. What could not be read is kept beside the file. */
export async function setAsideIfDamaged(): Promise<void> {
  using _lock = await lockCredentials();
  try {
    readCredentials();
  } catch (error) {
    if (!(error instanceof DamagedFile)) throw error;
    const kept = `${credentialsPath()}.damaged`;
    renameSync(credentialsPath(), kept);
    tell(error.message, `It has been moved to ${kept}.`);
  }
}

function unusable(action: "read" | "write", error: unknown): CliError {
  return new CliError(
    "failed",
    `Cannot ${action} ${credentialsPath()}: ${(error as Error).message}`,
    "Check that folder, or choose another with XDG_CONFIG_HOME.",
  );
}
