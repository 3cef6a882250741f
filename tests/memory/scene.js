import { ok } from "../support/client.js";

export const PERMISSION = "zones:read";

/** A member who has `PERMISSION` by the role `reader`. */
export async function addReader(iam) {
  const org = await iam.createOrganization();
  const mapRole = (at, permissions) =>
    ok(at.operator.post("/api/nno/roles", { orgId: org.id, role: "reader", permissions }));
  await mapRole(iam, [PERMISSION]);
  const user = await iam.addMember(org, ["reader"]);
  const setRoles = (at, roles) => ok(at.operator.put(`/api/nno/organizations/${org.id}/members/${user.id}`, { roles }));
  return { org, user, mapRole, setRoles };
}

/** Whether the caller has `PERMISSION`, or else the status. */
export async function verdict(caller, at) {
  const { status, body } = await caller.at(at).post("/api/nno/check", { permissions: [PERMISSION] });
  return status === 200 ? body.allowed : status;
}

/** Validates until the instance has found its place in the log, and answers from memory. */
export async function warm(caller, at) {
  for (let i = 0; i < 4; i++) {
    await ok(caller.at(at).post("/api/nno/check", { permissions: [PERMISSION] }));
    await at.instance.store.memory.readAgain([]);
  }
}
