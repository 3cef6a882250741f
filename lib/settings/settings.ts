import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { z } from "zod";
import { AddressError, isPostgresUrl, parseAddress } from "../../kv/back_ends/postgres/address.ts";
import { email } from "../support/email.ts";
import { LOG_LEVELS } from "../support/log.ts";
import { productVariables } from "./product.ts";
import { socialProblems, socialVariables } from "./social.ts";
import { suspectValues } from "./suspect_values.ts";

export type Environment = Record<string, string | undefined>;

/** Names every setting that is missing or wrong. */
export class SettingsError extends Error {
  override name = "SettingsError";
  constructor(readonly problems: string[]) {
    super(`Cannot start with these settings:\n${problems.map((problem) => `  ${problem}`).join("\n")}`);
  }
}

const url = z.url({ protocol: /^https?$/, error: "must be an http(s) URL" }).transform((text) =>
  text.replace(/\/+$/, "")
);
const baseUrl = url.refine((text) => !/[?#]/.test(text), "must have no query or fragment");
const origin = url
  .refine(
    (text) => new URL(text).href === `${new URL(text).origin}/` && !text.includes("*"),
    "must be an origin: no path or wildcard",
  )
  .transform((text) => new URL(text).origin);
const network = z.string()
  .refine((text) => ipaddr.isValid(text) || ipaddr.isValidCIDR(text), "must be IP addresses or CIDR ranges");
const nameServer = z.string().refine(
  (text) => isIP(text) > 0 || ipaddr.isValid(/^(?:([\d.]+)|\[(.+)\]):\d{1,5}$/.exec(text)?.slice(1).join("") ?? ""),
  "must be IP addresses, each with a port or without",
);
const secret = z.string({ error: "is required in production" }).min(32, "must be 32 characters or more");
const SENDABLE = [/^[!-~]+$/, "must be ASCII without spaces, since it is sent in a header"] as const;

const storeUrl = z.string().transform((text, context) => {
  if (!isPostgresUrl(text)) {
    return url.safeParse(text).data ?? (context.addIssue("must be a postgres:// or http(s) URL"), z.NEVER);
  }
  try {
    parseAddress(text);
  } catch (error) {
    if (!(error instanceof AddressError)) throw error;
    context.addIssue(error.problem);
  }
  return text;
});

function integer(min: number, max: number): z.ZodType<number, string> {
  const problem = `must be a whole number from ${min} to ${max}`;
  return z.string().regex(/^\d+$/, problem).transform(Number).refine((n) => n >= min && n <= max, problem);
}

function list<T>(item: z.ZodType<T, string>): z.ZodType<T[]> {
  return z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean)).pipe(z.array(item)).default([]);
}

const NINETY_DAYS_IN_SECONDS = 90 * 86_400;

const variables = z.object({
  PORT: integer(1, 65_535).default(8787),
  HOST: z.string().default("127.0.0.1"),
  PUBLIC_URL: origin.optional(),
  DATA_DIR: z.string().default(".data"),
  KV_URL: storeUrl.optional(),
  BETTER_AUTH_SECRET: secret,
  BETTER_AUTH_SECRET_PREVIOUS: z.string().optional(),
  AUTH_API_KEY: secret.regex(...SENDABLE),
  METRICS_TOKEN: secret.regex(...SENDABLE).optional(),
  RESEND_API_KEY: z.string().regex(...SENDABLE).optional(),
  RESEND_BASE_URL: baseUrl.optional(),
  SMTP_URL: z.url({ protocol: /^smtps?$/, hostname: /./, error: "must be an smtp:// or smtps:// URL" }).optional(),
  MAIL_FROM: z.string().regex(/^.*@.*$/, "must be an address, or Name <address>").optional(),
  REGISTRY_URL: baseUrl.optional(),
  REGISTRY_API_KEY: z.string().regex(...SENDABLE).optional(),
  BOOTSTRAP_EMAIL: email.optional(),
  TRUSTED_ORIGINS: list(origin),
  COOKIE_DOMAIN: z.string().regex(/^\.?[a-z0-9-]+(\.[a-z0-9-]+)*$/i, "must be a domain name").optional(),
  TRUSTED_PROXIES: list(network),
  OUTBOUND_ALLOW: list(network),
  DNS_SERVERS: list(nameServer),
  DEVICE_VERIFICATION_URL: url.optional(),
  SESSION_MAX_DAYS: integer(1, 3650).optional(),
  DEVICE_CODE_TTL: integer(1, 86_400).default(600),
  DEVICE_POLL_INTERVAL: integer(1, 3600).default(5),
  ACCESS_TOKEN_TTL: integer(1, NINETY_DAYS_IN_SECONDS).default(3600),
  REFRESH_TOKEN_TTL: integer(1, NINETY_DAYS_IN_SECONDS).default(30 * 86_400),
  REFRESH_GRACE: integer(0, 3600).default(30),
  RATE_LIMIT: z.enum(["on", "off"]).default("on"),
  WEBHOOK_DELIVERY: z.enum(["on", "off"]).default("on"),
  LOG_LEVEL: z.enum(LOG_LEVELS).default("info"),
  AUDIT_RETENTION_DAYS: integer(1, 36_500).default(365),
  ...productVariables,
  ...socialVariables,
  SOCIAL_BASE_URL: baseUrl.optional(),
});

/** Deno reads the last one itself. */
export const SETTING_NAMES = [...Object.keys(variables.shape), "DENO_KV_ACCESS_TOKEN"];

const storeVariables = variables
  .pick({ DATA_DIR: true, KV_URL: true, BETTER_AUTH_SECRET: true, BETTER_AUTH_SECRET_PREVIOUS: true })
  .partial({ BETTER_AUTH_SECRET: true });

/** The part of the settings that says where the store is and opens it. */
export type StoreSettings = z.infer<typeof storeVariables> & { onDenoDeploy: boolean };

/** The variables, validated, under their own names. `TRUSTED_ORIGINS` includes the service's own and the app's. */
export type Settings = z.infer<typeof variables> & {
  PUBLIC_URL: string;
  DEVICE_VERIFICATION_URL: string;
  production: boolean;
  onDenoDeploy: boolean;
};

export type LocalSecrets = Pick<Settings, "BETTER_AUTH_SECRET" | "AUTH_API_KEY">;

/** `localSecrets` supplies the two secrets when they are unset outside production. */
export function parseSettings(environment: Environment, localSecrets: (dataDir: string) => LocalSecrets): Settings {
  const { given, onDenoDeploy } = readEnvironment(environment);
  const production = onDenoDeploy || /^https:/i.test(given.PUBLIC_URL ?? "");
  const needsSecrets = !production && !(given.BETTER_AUTH_SECRET && given.AUTH_API_KEY);

  const parsed = variables.safeParse(needsSecrets ? { ...localSecrets(given.DATA_DIR ?? ".data"), ...given } : given);
  const problems = [
    ...problemsIn(parsed.error, given),
    ...cookieDomainProblems(given),
    ...metricsTokenProblems(given),
    ...socialProblems(given),
    ...(production ? productionProblems(given, onDenoDeploy) : []),
  ];
  if (!parsed.success || problems.length > 0) throw new SettingsError(problems);

  const PUBLIC_URL = parsed.data.PUBLIC_URL ?? new URL(`http://localhost:${parsed.data.PORT}`).origin;
  const appOrigins = parsed.data.APP_URL ? [new URL(parsed.data.APP_URL).origin] : [];
  return {
    ...parsed.data,
    PUBLIC_URL,
    DEVICE_VERIFICATION_URL: parsed.data.DEVICE_VERIFICATION_URL ?? `${PUBLIC_URL}/activate`,
    TRUSTED_ORIGINS: [...new Set([...ownOrigins(PUBLIC_URL), ...appOrigins, ...parsed.data.TRUSTED_ORIGINS])],
    production,
    onDenoDeploy,
  };
}

/** For the commands that work on the store alone, and so need no mail or operator key even in production. */
export function parseStoreSettings(environment: Environment): StoreSettings {
  const { given, onDenoDeploy } = readEnvironment(environment);
  const parsed = storeVariables.safeParse(given);
  const problems = problemsIn(parsed.error, given);
  if (!parsed.success || problems.length > 0) throw new SettingsError(problems);
  return { ...parsed.data, onDenoDeploy };
}

/** Settings that are accepted, but are probably not what was meant. */
export function settingsWarnings(environment: Environment): string[] {
  const { given } = readEnvironment(environment);
  const warnings = suspectValues(given, SETTING_NAMES);
  // systemd drops a first line that has a byte-order mark, so the name never arrives.
  if (given.TRUSTED_PROXIES && !given.PUBLIC_URL) {
    warnings.push("PUBLIC_URL: is not set although TRUSTED_PROXIES is, so this is a local install");
  }
  if (given.SMTP_URL && given.RESEND_API_KEY) warnings.push("RESEND_API_KEY: is not used, since SMTP_URL is set");
  return warnings;
}

function readEnvironment(environment: Environment): { given: Environment; onDenoDeploy: boolean } {
  if (Object.keys(environment).some((name) => name.startsWith("\ufffd\ufffd"))) {
    throw new SettingsError(["The env file is UTF-16, and none of it could be read: save it as UTF-8"]);
  }
  const trimmed = Object.entries(environment).map(([name, value]) => [name, value?.trim()]);
  return {
    given: Object.fromEntries(trimmed.filter(([, value]) => value)),
    onDenoDeploy: environment.DENO_DEPLOY !== undefined,
  };
}

function problemsIn(error: z.ZodError | undefined, given: Environment): string[] {
  const problems = new Set(error?.issues.map(({ path, message }) => `${String(path[0])}: ${message}`));
  const refused = error?.issues.map(({ path }) => String(path[0])) ?? [];
  for (const likelyCause of suspectValues(given, refused)) problems.add(likelyCause);
  // Deno reads this one itself.
  if (/^https?:/i.test(given.KV_URL ?? "") && !given.DENO_KV_ACCESS_TOKEN) {
    problems.add("DENO_KV_ACCESS_TOKEN: is required with KV_URL");
  }
  return [...problems];
}

/** A browser drops a cookie for any other domain, so nobody could sign in. */
function cookieDomainProblems({ COOKIE_DOMAIN, PUBLIC_URL = "http://localhost" }: Environment): string[] {
  const host = URL.parse(PUBLIC_URL)?.hostname;
  if (!COOKIE_DOMAIN || !host || `.${host}`.endsWith(COOKIE_DOMAIN.toLowerCase().replace(/^\.?/, "."))) return [];
  return [`COOKIE_DOMAIN: must be the host of PUBLIC_URL, ${host}, or a domain above it`];
}

/** Whoever runs the monitoring holds this token, and must gain nothing else by it. */
function metricsTokenProblems({ METRICS_TOKEN, AUTH_API_KEY, BETTER_AUTH_SECRET }: Environment): string[] {
  const reused = METRICS_TOKEN && [AUTH_API_KEY, BETTER_AUTH_SECRET].includes(METRICS_TOKEN);
  return reused ? ["METRICS_TOKEN: must differ from AUTH_API_KEY and BETTER_AUTH_SECRET"] : [];
}

function ownOrigins(publicUrl: string): string[] {
  const { protocol, hostname } = new URL(publicUrl);
  const loopback = ["localhost", "127.0.0.1"];
  if (protocol !== "http:" || !loopback.includes(hostname)) return [publicUrl];
  return loopback.map((name) => publicUrl.replace(hostname, name));
}

const MIN_DISTINCT_CHARACTERS = 8;

function productionProblems(given: Environment, onDenoDeploy: boolean): string[] {
  const problems: string[] = [];
  for (const name of given.SMTP_URL ? ["MAIL_FROM"] : ["RESEND_API_KEY", "MAIL_FROM"]) {
    const unless = name === "RESEND_API_KEY" ? ", unless SMTP_URL is set" : "";
    if (!given[name]) problems.push(`${name}: is required in production, where mail is not printed${unless}`);
  }
  for (const name of ["BETTER_AUTH_SECRET", "AUTH_API_KEY"]) {
    if (given[name] && new Set(given[name]).size < MIN_DISTINCT_CHARACTERS) {
      problems.push(`${name}: is too repetitive; make one with \`openssl rand -base64 32\``);
    }
  }
  if (given.AUTH_API_KEY && given.AUTH_API_KEY === given.BETTER_AUTH_SECRET) {
    problems.push("AUTH_API_KEY: must differ from BETTER_AUTH_SECRET");
  }
  if (onDenoDeploy && !/^https:/i.test(given.PUBLIC_URL ?? "")) {
    problems.push("PUBLIC_URL: is required on Deno Deploy, and must be https");
  }
  if (!onDenoDeploy && !given.DATA_DIR && !given.KV_URL) {
    problems.push(
      "DATA_DIR or KV_URL: one is required in production, so that the store is not left in a throwaway folder",
    );
  }
  return problems;
}
