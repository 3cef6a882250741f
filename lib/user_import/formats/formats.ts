import { ImportError } from "../errors.ts";
import type { Source } from "../files/source.ts";
import { auth0 } from "./auth0.ts";
import { betterAuth } from "./better_auth.ts";
import { clerk } from "./clerk.ts";
import { firebase } from "./firebase.ts";
import type { Format } from "./format.ts";
import { keycloak } from "./keycloak.ts";
import type { FormatName } from "./names.ts";
import { spreadsheet } from "./spreadsheet.ts";
import { supabase } from "./supabase.ts";

/** Asked in this order, so those that ask least of a row come last. */
export const FORMATS: Record<FormatName, Format> = {
  supabase,
  "better-auth": betterAuth,
  clerk,
  firebase,
  keycloak,
  auth0,
  "csv": spreadsheet,
};

/** Read as another format, a file could lose its bans unnoticed, so `named` must not contradict it. */
export async function formatOf(sources: Source[], named?: FormatName): Promise<FormatName> {
  const found = await Promise.all(sources.map((source) => recognize(source, named)));
  const format = named ?? found.find(Boolean);
  if (!format) {
    throw new ImportError(`${sources[0].name} holds no users in a format that is recognized. Name one with --from`);
  }
  const other = found.findIndex((name) => name && name !== format);
  if (other < 0) return format;
  throw new ImportError(`${sources[other].name} is in the format ${found[other]}, not ${format}. Import it on its own`);
}

async function recognize({ rows, kind }: Source, named?: FormatName): Promise<FormatName | undefined> {
  const names = Object.keys(FORMATS) as FormatName[];
  for await (const row of rows()) {
    const name = names.find((name) => FORMATS[name].recognizes(row, kind));
    // These two ask for little more than an address, which the rows of any format have.
    if (name) return named && (name === "csv" || (name === "auth0" && named !== "csv")) ? named : name;
  }
}
