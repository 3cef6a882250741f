/** Puts each row's entries into the staging file, or its refusal into the report. */
import { Draft } from "./draft.ts";
import { NOUNS, type UserEntry } from "./entries.ts";
import { RowError } from "./errors.ts";
import { describePlace, type Place, type Row } from "./files/row.ts";
import type { Staging } from "./staging.ts";

export type ReadRow = (row: Row, draft: Draft) => void | Promise<void>;

export async function takeRow(staging: Staging, row: Row, read: ReadRow): Promise<void> {
  const draft = new Draft(row);
  const { place, origin: { fault, remark } } = row;
  const subject = (): string => draft.subject || subjectOf(row);
  try {
    if (fault) throw new RowError(fault);
    if (remark) draft.note(remark);
    await read(row, draft);
    stage(staging, draft, subject);
    for (const { outcome, reason } of draft.findings) staging.report(place, outcome, subject(), reason);
  } catch (error) {
    if (!(error instanceof RowError)) throw error;
    staging.report(place, "refused", subject(), error.message);
  }
}

function stage(staging: Staging, draft: Draft, subject: () => string): void {
  const { userEntry, organizationEntry, row: { place } } = draft;
  let { parts } = draft;
  const earlier = userEntry && staging.addUser(userEntry);
  if (earlier) {
    if (!addsMembership(staging, draft, earlier)) {
      throw new RowError(`the same ${earlier.email === userEntry.email ? "address" : "id"} ${asAt(earlier)}`);
    }
    parts = parts.filter(({ kind }) => kind === "membership");
  }
  if (draft.skippedUserId) staging.skipUser(draft.skippedUserId);

  const rival = organizationEntry && staging.addOrganization(organizationEntry);
  if (rival && organizationEntry.id) {
    throw new RowError(`the same ${rival.id === organizationEntry.id ? "id" : "slug"} ${asAt(rival)}`);
  }
  if (rival && rival.name.toLowerCase() !== organizationEntry.name.toLowerCase()) {
    draft.note(`"${organizationEntry.name}" is taken to be the organization "${rival.name}"`);
  }
  for (const role of draft.roleEntries) staging.addRole(role);

  for (const part of parts) {
    const held = staging.addPart(part);
    if (!held || part.kind === "unreadable") continue;
    if (part.kind === "totp") draft.lost("a further authenticator app: a user has one here");
    else staging.report(place, "refused", subject(), `the same ${NOUNS[part.kind]} ${asAt(held)}`);
  }
}

/** A spreadsheet lists a user once for each of their organizations. */
function addsMembership(staging: Staging, { userEntry, parts }: Draft, earlier: UserEntry): boolean {
  const unplaced = (entry: object): string => JSON.stringify({ ...entry, place: undefined });
  const held = staging.partsOf(earlier.id).map(unplaced);
  return unplaced(userEntry!) === unplaced(earlier) && parts.some(({ kind }) => kind === "membership") &&
    parts.every((part) => part.kind === "membership" || held.includes(unplaced(part)));
}

function asAt({ place }: { place: Place }): string {
  return `as at ${describePlace(place)}`;
}

/** Only what looks like an address or an id, since a shifted column may hold a secret. */
function subjectOf(row: Row): string {
  const address = row.value("email", "email_address", "primary_email_address", "1");
  if (typeof address === "string" && /^.{0,128}@.{0,128}$/.test(address)) return address.trim();
  const id = String(row.value("user_id", "referenceId", "username", "id", "localId", "0") ?? "");
  return /^[\w|@.-]{1,128}$/.test(id) ? id : "";
}
