/** Records as SCIM shows them. */
import type { Settings } from "../../settings/settings.ts";
import { sameText, URN, type Values } from "./attributes.ts";
import { parsePath } from "./paths.ts";

export const SCIM_PATH = "/scim/v2";

/** Names with commas between. A part of an attribute brings the whole, and excludes nothing. */
export interface Selection {
  attributes?: string;
  excludedAttributes?: string;
}

export type Shown = Values & { schemas: string[]; id: string };

export interface ListResponse<T> {
  schemas: string[];
  totalResults: number;
  startIndex: number;
  itemsPerPage: number;
  Resources: T[];
}

export function baseUrlOf({ PUBLIC_URL }: Settings): string {
  return PUBLIC_URL + SCIM_PATH;
}

export function shown(
  settings: Settings,
  resourceType: "User" | "Group",
  { id, createdAt, updatedAt }: { id: string; createdAt: string; updatedAt: string },
  values: Values,
  selection: Selection = {},
): Shown {
  const location = `${baseUrlOf(settings)}/${resourceType}s/${id}`;
  const meta = { resourceType, created: createdAt, lastModified: updatedAt, location };
  const selected = Object.fromEntries(Object.entries({ ...values, meta }).filter(([name]) => selects(selection, name)));
  const schemas = resourceType === "Group"
    ? [URN.group]
    : [URN.user, ...selected[URN.enterprise] ? [URN.enterprise] : []];
  return { schemas, id, ...selected };
}

export function selects({ attributes, excludedAttributes = "" }: Selection, name: string): boolean {
  const pathsIn = (list: string): string[][] =>
    list.split(",").map((text) => parsePath(text.trim())?.map((step) => step.name) ?? []);
  if (attributes) return pathsIn(attributes).some(([first]) => sameText(first, name));
  return !excludedAttributes || !pathsIn(excludedAttributes).some(([first, part]) => !part && sameText(first, name));
}

export function listResponse<T>(Resources: T[], totalResults = Resources.length, startIndex = 1): ListResponse<T> {
  const schemas = ["urn:ietf:params:scim:api:messages:2.0:ListResponse"];
  return { schemas, totalResults, startIndex, itemsPerPage: Resources.length, Resources };
}
