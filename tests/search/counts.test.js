import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { countOf, countParts, foldCount } from "../../kv/counts.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { randomId } from "../../lib/support/random.ts";
import { organizationPath, shows, Tab } from "../console/support.js";
import { atOnce, ok } from "../support/client.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { users } from "../support/resources.js";
import { many, memberRows, seed } from "../support/seed.js";

describe("the number of users", () => {
  it("follows sign-ups and deletions, none of which checks a count, while sweeps run", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const { store } = iam.instance;
    const checked = new Set();
    kv.fails = (name, checks) => void (name === "commit" && checks.forEach(({ key }) => checked.add(key[0])));
    const [first] = await atOnce(() => iam.signInByMagicLink(), 6);
    assert.deepEqual([checked.has("user_by_email"), checked.has("count"), await countOf(store, users)], [
      true,
      false,
      6,
    ]);

    await atOnce((i) => i % 2 ? foldCount(store, users) : iam.signInByMagicLink(), 12);
    await ok(iam.operator.delete(`/api/nno/users/${first.id}`));
    await iam.sweep();
    assert.deepEqual((await store.take(countParts.primary, 9)).map(({ amount }) => amount), [11]);
  });

  it("is unknown after a flood of commits until the sweep, and verify repairs a wrong one once", async () => {
    await using iam = await startIam();
    const { store } = iam.instance;
    await seed(store, many(1100, () => [[countParts, { table: "user", id: randomId(), amount: 1 }]]));
    assert.equal(await countOf(store, users), null);
    await iam.sweep();
    assert.equal(await countOf(store, users), 1100);
    const verdicts = await atOnce(() => verifyStore(store, { repair: true }), 2);
    assert.deepEqual(verdicts.flatMap(({ problems }) => problems).map(({ kind }) => kind), ["wrong-count"]);
    assert.equal(await countOf(store, users), 0);
  });
});

describe("the console's lists", () => {
  it("tell where a page stands among how many, lead back, and are searched", async () => {
    await using iam = await startIam();
    const org = await iam.createOrganization(await iam.platformAdmin());
    await seed(iam.instance.store, many(59, (i) => memberRows(org.id, { name: i < 30 ? "Zoë Adams" : "Yann Brun" })));
    const tab = new Tab(iam, org.owner);
    for (const path of [organizationPath(org, "/members"), "/console/operator/users"]) {
      const first = await shows(tab.open(path), "1–25 of 60");
      const second = await shows(tab.open(first.nextPage), "26–50 of 60");
      const third = await shows(tab.open(second.nextPage), "51–60 of 60");
      const back = await tab.open(third.link("Previous page"));
      assert.equal(back.text, second.text);
      assert.deepEqual([back.link("Previous page"), third.link("First page")], [path, path]);

      const found = await tab.open(`${path}?q=zoe`);
      assert.doesNotMatch((await shows(tab.open(found.nextPage), "26–30 of 30")).text + found.text, /Yann/);
      await shows(tab.open(`${path}?q=oe`), "matches");
    }
  });
});
