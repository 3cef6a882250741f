import { Buffer, isUtf8 } from "node:buffer";
import { ApiError, fieldError } from "../../lib/core/errors.ts";
import { LIMITS } from "../../lib/core/limits.ts";

export type Fields = Record<string, unknown>;

/** It drops a leading byte-order mark. */
const utf8 = new TextDecoder();

/** A JSON object. No body counts as an empty one. */
export async function readJsonBody(request: Request, maxBytes?: number): Promise<Fields> {
  return parseJsonObject(await readText(request, maxBytes));
}

/** A form when the content type says so and it does not look like JSON, as `curl -d '{…}'` sends; else JSON. */
export async function readJsonOrFormBody(request: Request): Promise<Fields> {
  const text = await readText(request);
  const isForm = request.headers.get("content-type")?.toLowerCase().startsWith("application/x-www-form-urlencoded");
  return isForm && !text.trimStart().startsWith("{") ? fieldsOf(new URLSearchParams(text)) : parseJsonObject(text);
}

/** A parameter that is repeated becomes an array. */
export function fieldsOf(parameters: URLSearchParams): Fields {
  const grouped = Map.groupBy(parameters, ([name]) => name);
  return Object.fromEntries(
    [...grouped].map(([name, pairs]) => [name, pairs.length > 1 ? pairs.map(([, value]) => value) : pairs[0][1]]),
  );
}

async function readText(request: Request, maxBytes: number = LIMITS.bodyBytes): Promise<string> {
  const bytes = await readBytes(request, maxBytes).catch((error) => {
    throw error instanceof ApiError ? error : fieldError("VALIDATION_ERROR", "body", "it ended before it was complete");
  });
  // UTF-16 without a byte-order mark passes for UTF-8, but no JSON or form begins with a zero byte or has one second.
  if (!isUtf8(bytes) || bytes[0] === 0 || bytes[1] === 0) {
    throw fieldError("VALIDATION_ERROR", "body", "not valid UTF-8; UTF-16 and code pages are not read");
  }
  return utf8.decode(bytes);
}

async function readBytes(request: Request, maxBytes: number): Promise<Uint8Array> {
  const declared = request.headers.get("content-length");
  if (declared !== null && Number(declared) <= maxBytes && !request.headers.has("transfer-encoding")) {
    return await request.bytes();
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > maxBytes) {
      throw new ApiError("PAYLOAD_TOO_LARGE", `body: the limit is ${maxBytes / 1024} KiB`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function parseJsonObject(text: string): Fields {
  if (text.trim() === "") return {};
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw fieldError("VALIDATION_ERROR", "body", "not valid JSON");
  }
  if (!isContainer(value) || Array.isArray(value)) {
    throw fieldError("VALIDATION_ERROR", "body", "must be a JSON object");
  }
  if (nestsDeeperThan(value, LIMITS.bodyDepth)) {
    throw fieldError("VALIDATION_ERROR", "body", `the limit is ${LIMITS.bodyDepth} levels of nesting`);
  }
  return value as Fields;
}

function isContainer(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function nestsDeeperThan(value: unknown, levels: number): boolean {
  return isContainer(value) && (levels === 0 || Object.values(value).some((item) => nestsDeeperThan(item, levels - 1)));
}
