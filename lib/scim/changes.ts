/** How a directory writes, and how its refusals are recorded. */
import { ref } from "../../kv/table.ts";
import { recordEvent } from "../audit/refusals.ts";
import type { Call, ScimCaller } from "../core/caller.ts";
import { type Change, type ChangeOptions, commitChange } from "../core/change.ts";
import { ApiError, toApiError } from "../core/errors.ts";
import { authorizationEvent, type EventDraft } from "../core/events.ts";
import { scimTokens } from "../directory/resources/scim_tokens.ts";
import { type Organization, organizations } from "../organizations/resources/organizations.ts";
import { bucket } from "../rate_limits/counters.ts";
import { REFUSALS_PER_CALLER } from "../rate_limits/policies.ts";
import { valueNamed, type Values } from "./protocol/attributes.ts";
import { emptyDirectory, scimDirectories, type ScimDirectory } from "./resources/directories.ts";
import { entries } from "./resources/entries.ts";
import { groups } from "./resources/groups.ts";

export type ScimCall = Call<ScimCaller>;

export interface DirectoryChange {
  change: Change;
  organization: Organization;
  /** A copy, which is stored as the work leaves it. */
  directory: ScimDirectory;
}

/** The user or group that a request is about. */
interface Target {
  params?: { id: string };
  body?: Values;
}

const MAX_SUBJECT_LENGTH = 200;

/** The work must leave them for the directory and the organization's tally. */
export const CHECKS_TO_COME = 2;

/** Deleting a token rewrites its organization, so the one guard covers the token, the domains and the group roles. */
export function changeDirectory<T>(
  call: ScimCall,
  work: (scope: DirectoryChange) => Promise<T>,
  options?: ChangeOptions,
): Promise<T> {
  const { orgId, tokenId } = call.caller;
  return commitChange(call, async (change) => {
    const { tx } = change;
    const [organization, stored] = await Promise.all([tx.guard(organizations, orgId), tx.get(scimDirectories, orgId)]);
    if (!organization || (tokenId && !await tx.get(scimTokens, orgId, tokenId))) {
      throw new ApiError("UNAUTHORIZED", "The token has been deleted");
    }
    const directory = structuredClone(stored ?? emptyDirectory(orgId));
    const result = await work({ change, organization, directory });
    if (tx.allChanges().length > 0) await tx.put(scimDirectories, directory);
    return result;
  }, options);
}

export function refusalEvent(orgId: string, subject: string, reason: string): EventDraft {
  return authorizationEvent("scim.refused", { outcome: "failure", orgId, details: { subject, reason } });
}

/** An owner must see why a sync fails, so bad input and conflicts are recorded too. */
export async function recordingRefusals<T>(call: ScimCall, target: Target, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    const error = toApiError(thrown);
    if (error.status >= 500 || error.status === 401) throw thrown;
    const event = refusalEvent(call.caller.orgId, await nameOf(call, target), error.message);
    await recordEvent(call, event, [bucket(REFUSALS_PER_CALLER, "scim", call.caller.orgId)]);
    error.audited = true;
    throw error;
  }
}

async function nameOf({ instance, caller: { orgId } }: ScimCall, { params, body }: Target): Promise<string> {
  const id = params?.id ?? "";
  const [entry, group] = await instance.store.getMany([ref(entries, orgId, id), ref(groups, orgId, id)]);
  const name = entry?.attributes.userName ?? group?.displayName ?? valueNamed(body, "userName") ??
    valueNamed(body, "displayName");
  return (typeof name === "string" && name.slice(0, MAX_SUBJECT_LENGTH)) || id || "a record without a name";
}
