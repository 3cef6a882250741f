import { Store } from "../../kv/store.ts";
import { ok } from "../support/client.js";
import { unique } from "../support/driver.js";

/** Each makes, moves and deletes records through the routes for as long as it is stepped. */
const WRITERS = [
  async function* handOver(iam) {
    const org = await iam.createOrganization();
    const path = (user) => `/api/nno/organizations/${org.id}/members/${user.id}`;
    for (let owner = org.owner, heir;; owner = heir) {
      yield heir = await iam.signInByMagicLink();
      yield await ok(iam.operator.put(path(heir), { roles: ["owner"] }));
      yield await ok(iam.operator.delete(`/api/nno/users/${owner.id}`));
    }
  },
  async function* reuseNames(iam) {
    const [email, slug] = [`${unique("again")}@example.com`, unique("again")];
    while (true) {
      const user = await iam.signInByMagicLink(email);
      const { id } = await ok(
        iam.operator.post("/api/nno/organizations", { name: "A", slug, ownerId: user.id, platformId: "k3m9p2xw7q" }),
      );
      yield await ok(user.post(`/api/nno/organizations/${id}/invitations`, { email: "guest@example.com" }));
      yield await ok(user.post("/api/auth/organization/delete", { organizationId: id }));
      await ok(iam.operator.delete(`/api/nno/users/${user.id}`));
    }
  },
  async function* revoke(iam) {
    const { owner, id } = await iam.createOrganization();
    while (true) {
      const [cli, key] = [await iam.cliLogin(owner), await iam.createApiKey(owner)];
      yield await ok(iam.refresh(cli.refreshToken));
      const invitation = await ok(owner.post(`/api/nno/organizations/${id}/invitations`, { email: "x@example.com" }));
      yield await ok(owner.post("/api/auth/revoke-other-sessions"));
      await ok(owner.post("/api/auth/api-key/delete", { keyId: key.id }));
      await ok(owner.delete(`/api/nno/organizations/${id}/invitations/${invitation.id}`));
      yield await ok(iam.operator.post("/api/nno/signing-keys/rotate"));
    }
  },
];

/**
 * Runs `work` on a view of the store whose every list waits for a writer's next step, and whose reads race the steps
 * of the others. So the load does not depend on the machine's speed. The audit log, which only grows, is not held up.
 */
export async function underLoad(iam, work) {
  const writers = WRITERS.map((writer) => writer(iam));
  let steps = writers.map((writer) => writer.next());
  await Promise.all(steps);
  const { port } = iam.instance.store;
  let turn = 0;
  const list = async (range) => {
    const entries = await port.list(range);
    if (/^(audit|commit)/.test(range.start[0]) || range.limit === 1) return entries;
    const [awaited, racing] = [turn++ % writers.length, turn % writers.length];
    steps = steps.with(racing, steps[racing].then(() => writers[racing].next()));
    await steps[awaited];
    return entries;
  };
  try {
    return await work(new Store({ ...port, list }));
  } finally {
    await Promise.all(steps);
  }
}
