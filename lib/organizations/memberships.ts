import type { Page } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import type { PageQuery } from "../core/fields.ts";
import { type OrganizationView, organizationView } from "./organizations.ts";
import { members, rolesOf } from "./resources/members.ts";
import { organizations } from "./resources/organizations.ts";
import type { UserCaller } from "./user_caller.ts";

export type Membership = OrganizationView & { roles: string[] };

/** The caller's organizations, the last joined first. */
export function listMemberships(call: Call<UserCaller>, query: PageQuery): Promise<Page<Membership>> {
  return membershipsOf(call, call.caller.user, query);
}

/** For a caller whose right has been checked. */
export async function membershipsOf(
  { instance: { store } }: Call,
  user: { id: string },
  { limit, cursor }: PageQuery,
): Promise<Page<Membership>> {
  const page = await store.page(members.indexes.by_user, { prefix: [user.id], reverse: true, limit, cursor });
  const found = await store.getMany(page.data.map(({ organizationId }) => ref(organizations, organizationId)));
  const data = found.flatMap((organization, i) =>
    organization ? [{ ...organizationView(organization), roles: rolesOf(page.data[i]) }] : []
  );
  return { data, cursor: page.cursor };
}
