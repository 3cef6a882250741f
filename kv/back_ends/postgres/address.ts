import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";
import { StoreMismatchError } from "../../errors.ts";

export interface Host {
  /** A name, an IP address or the folder of a Unix socket. */
  host: string;
  port: number;
  tls: ConnectionOptions | false;
  /** Whether to go on without TLS when the server has none. */
  tlsIsOptional: boolean;
}

export interface Address {
  hosts: Host[];
  user: string;
  password: string;
  database: string;
  schema: string | null;
  applicationName: string;
}

export class AddressError extends StoreMismatchError {
  constructor(readonly problem: string) {
    super(`The Postgres URL ${problem}`);
  }
}

// Neither `URL` nor the driver's parser takes several hosts.
const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^@/?#]*)(?:\/([^@?#]*))?(?:\?([^@#]*))?$/i;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:]*))(?::(\d{1,5}))?$/;
const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i;

const SSL_MODES = ["disable", "prefer", "require", "verify-ca", "verify-full"];
const PARAMETERS = [
  "sslmode",
  "sslrootcert",
  "sslcert",
  "sslkey",
  "schema",
  "application_name",
  "target_session_attrs",
];

export function isPostgresUrl(url: string): boolean {
  return /^postgres(ql)?:/i.test(url);
}

/** Without the user or the password. */
export function describeAddress({ hosts, database, schema }: Address): string {
  return `postgres://${hosts.map(hostAndPort).join(",")}/${database}${schema ? `?schema=${schema}` : ""}`;
}

export function hostAndPort({ host, port }: Host): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Reads a URL in libpq's form. An error quotes nothing that could be part of a badly escaped password. */
export function parseAddress(url: string): Address {
  const parts = URL_PARTS.exec(url) ??
    refuse("is not postgres://USER:PASSWORD@HOST:PORT/DATABASE. Percent-encode any of / ? # in its parts");
  const [, user = "", password = "", hosts, database = "", query = ""] = parts;
  if (!user) refuse("names no user");

  const parameters = new URLSearchParams(query);
  for (const name of parameters.keys()) {
    if (!PARAMETERS.includes(name)) refuse(`has the parameter "${name}"; it takes only ${PARAMETERS.join(", ")}`);
    if (parameters.getAll(name).length > 1) refuse(`has ${name} more than once`);
  }
  if (!["read-write", "primary", null].includes(parameters.get("target_session_attrs"))) {
    refuse("may have only read-write or primary as its target_session_attrs: a standby is never used");
  }
  const schema = parameters.get("schema");
  if (schema !== null && !/^[a-z_][a-z0-9_]{0,62}$/.test(schema)) {
    refuse("must have a schema of at most 63 lower-case letters, digits and underscores");
  }

  return {
    hosts: hosts.split(",").map((host) => parseHost(host, parameters)),
    user: decode(user),
    password: decode(password),
    database: decode(database || user),
    schema,
    applicationName: parameters.get("application_name") ?? "nno-iam",
  };
}

function parseHost(text: string, parameters: URLSearchParams): Host {
  const [, ipv6, name, digits = "5432"] = HOST_AND_PORT.exec(text) ?? [];
  const host = ipv6 ?? decode(name ?? "");
  const port = Number(digits);
  if (!host || port < 1 || port > 65_535) refuse("must name each server as HOST or HOST:PORT");

  const mode = parameters.get("sslmode") ?? (LOOPBACK.test(host) ? "prefer" : "verify-full");
  if (!SSL_MODES.includes(mode)) refuse(`must have one of ${SSL_MODES.join(", ")} as its sslmode`);
  const plain = mode === "disable" || host.startsWith("/");
  return { host, port, tls: !plain && tlsOptions(mode, parameters), tlsIsOptional: mode === "prefer" };
}

function tlsOptions(mode: string, parameters: URLSearchParams): ConnectionOptions {
  const root = parameters.get("sslrootcert");
  // Anybody can get a certificate from a public authority, so that one proves nothing without the name.
  if (root === "system" ? mode !== "verify-full" : !root && mode === "verify-ca") {
    refuse("needs a file as its sslrootcert, or else sslmode=verify-full");
  }
  return {
    ca: root === "system" ? undefined : readPem(parameters, "sslrootcert"),
    cert: readPem(parameters, "sslcert"),
    key: readPem(parameters, "sslkey"),
    // As in libpq, a root certificate that is given is checked in every mode.
    rejectUnauthorized: mode === "verify-full" || root !== null,
    ...(mode !== "verify-full" && { checkServerIdentity: () => undefined }),
  };
}

function readPem(parameters: URLSearchParams, name: string): string | undefined {
  const path = parameters.get(name);
  if (path === null) return undefined;
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch (error) {
    refuse(`has an ${name} that cannot be read: ${(error as Error).message}`);
  }
  return text.includes("-----BEGIN ") ? text : refuse(`has an ${name} that is not a PEM file`);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    refuse("has a stray % sign. Write it as %25");
  }
}

function refuse(problem: string): never {
  throw new AddressError(problem);
}
