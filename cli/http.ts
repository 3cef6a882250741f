import { z } from "zod";
import { runtime } from "../lib/runtime/runtime.ts";
import { OS } from "./environment.ts";
import { CliError } from "./errors.ts";

const TIMEOUT_SECONDS = 15;
const NODE_CODES: Record<string, string> = {
  ECONNREFUSED: "Connection refused",
  ECONNRESET: "Connection reset by peer",
  ENOTFOUND: "Name or service not known",
};
const UNKNOWN_CA = /UnknownIssuer|CaUsedAsEndEntity|self[- ]signed|unable to (verify|get local issuer)/;

/** The server understood the request and said no. `code` is from its own envelope or from RFC 6749's. */
export class Refusal extends CliError {
  constructor(readonly status: number, readonly code: string, readonly reason: string, server: string) {
    super("failed", `${server} refused: ${reason}`);
  }
}

export function rejectsCredential(error: unknown): boolean {
  return error instanceof Refusal && (error.status === 401 || error.status === 403);
}

const errorAnswer = z.union([
  z.object({ error: z.object({ code: z.string(), message: z.string() }) }).transform(({ error }) => error),
  z.object({ error: z.string(), error_description: z.string().optional() })
    .transform(({ error, error_description }) => ({ code: error, message: error_description ?? error })),
]);

export interface ServerRequest<T> {
  path: string;
  method?: "GET" | "POST";
  bearer?: string;
  body?: Record<string, string>;
  answer: z.ZodType<T>;
}

export async function send<T>(server: string, request: ServerRequest<T>): Promise<{ status: number; body: T }> {
  const { response, text } = await exchange(server, request);
  const { status, headers } = response;
  if (status >= 300 && status < 400) {
    const target = URL.parse(headers.get("location") ?? "", server)?.origin;
    throw new CliError(
      "failed",
      `${server} redirects to ${target}, and credentials never follow a redirect.`,
      "If that is the right server, name it with --iam-url.",
    );
  }

  const json = parseJson(text);
  const success = response.ok ? request.answer.safeParse(json) : undefined;
  if (success?.success) return { status, body: success.data };
  const error = errorAnswer.safeParse(json).data;
  if (status >= 500 || status === 429) {
    const wait = headers.get("retry-after")?.match(/^\d+$/);
    throw new CliError(
      "unavailable",
      `${server} cannot answer now: ${error?.message ?? `HTTP ${status}`}`,
      wait ? `Try again in ${wait[0]} seconds.` : "Try again in a moment.",
    );
  }
  if (error) throw new Refusal(status, error.code, error.message, server);
  throw new CliError("failed", `${server} does not answer like NNO IAM (HTTP ${status}).`, "Check the address.");
}

async function exchange(
  server: string,
  { path, method = "POST", bearer, body }: ServerRequest<unknown>,
): Promise<{ response: Response; text: string }> {
  runtime.prepareNetwork([server]);
  const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  try {
    const response = await fetch(server + path, {
      method,
      headers: {
        "user-agent": `nno-iam (${OS})`,
        ...(bearer && { authorization: `Bearer ${bearer}` }),
        ...(body && { "content-type": "application/json" }),
      },
      body: JSON.stringify(body),
      redirect: "manual",
      signal,
    });
    return { response, text: await response.text() };
  } catch (error) {
    const cause = signal.aborted ? `no answer in ${TIMEOUT_SECONDS} seconds` : rootCause(error as Error);
    throw new CliError(
      "unavailable",
      `Cannot reach ${server}: ${cause}.`,
      UNKNOWN_CA.test(cause)
        ? `If its certificate is from your company's CA, add that to the system's, or name its file in ${runtime.caVariable}.`
        : "Check the address, your network, and that the server is running.",
    );
  }
}

/** Deno joins a chain of causes with colons, and only the last tells a user anything. */
function rootCause(error: Error): string {
  const cause = error instanceof AggregateError ? error.errors[0] : error.cause;
  if (cause instanceof Error) return rootCause(cause);
  return NODE_CODES[(error as NodeJS.ErrnoException).code ?? ""] ??
    error.message.split(": ").at(-1)!.replace(/ \(os error \d+\)$|; if the root CA.*/, "");
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
