import assert from "node:assert/strict";
import { describe, it, mock } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { relabelJob } from "../../lib/organizations/member_labels.ts";
import { newMember } from "../../lib/organizations/members.ts";
import { MINUTE } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { labelOfUser, members, organizations, users } from "../support/resources.js";
import { many, memberRows, seed } from "../support/seed.js";

const PEOPLE = {
  "jose@acme.test": "José Ñúñez-García",
  "s.moller@acme.test": "Søren Møller",
  "gross@xn--bcher-kva.example": "Ann Groß",
  "anna@acme.test": "Anna Annabel Anders",
  "ivan@acme.test": "Иван Достоевский",
  "ivan2@acme.test": "Иван Достоевская",
  "o@acme.test": "Οδυσσέας",
  "taro@acme.test": "山田太郎",
  "m@acme.test": "مُحَمَّد علي",
  "kim@acme.test": "김민준",
};

const FOUND = {
  "JOSE": ["jose"],
  "nuñ": ["jose"],
  "garcia jo": ["jose"],
  "soren mø": ["s.moller"],
  "GROSS": ["gross"],
  "büch": ["gross"],
  "an": ["anna", "gross"],
  "достоевск": ["ivan", "ivan2"],
  "достоевский": ["ivan"],
  "ΟΔΥΣ": ["o"],
  "太郎": ["taro"],
  "محم": ["m"],
  "김미": ["kim"],
  "Ivan@Acme.": ["ivan"],
  "gross@bücher.example": ["gross"],
  "moller@acme.test": ["s.moller"],
  "ose": [],
  "jose moller": [],
  "%": [],
};

const membersOf = ({ id }) => `/api/nno/organizations/${id}/members`;
const emails = (rows) => rows.map(({ email }) => email);

describe("search", () => {
  const iam = useIam();
  const find = (path, query) => iam.operator.all(`${path}?${new URLSearchParams(query)}`);
  const rename = (user, name) => ok(user.post("/api/auth/update-user", { name }));
  const assertSound = async () => assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);

  it("finds users and members once each, by the start of any word, whatever the case, accents or script", async () => {
    const org = await iam.createOrganization(await iam.signInByMagicLink("root@example.com"));
    for (const [email, name] of Object.entries(PEOPLE)) {
      const user = await iam.signInByMagicLink(email);
      await rename(user, name);
      await iam.addMember(org, ["member"], user);
    }
    for (const path of ["/api/nno/users", membersOf(org)]) {
      const found = {};
      for (const q in FOUND) {
        found[q] = emails(await find(path, { q, limit: 1 })).map((email) => email.split("@")[0]).sort();
      }
      assert.deepEqual(found, FOUND);
    }
  });

  it("finds organizations by name or slug, and follows a change of either", async () => {
    const { id: organizationId, owner } = await iam.createOrganization();
    const update = (data) => ok(owner.post("/api/auth/organization/update", { organizationId, data }));
    const ids = async (q) => (await find("/api/nno/organizations", { q })).map(({ id }) => id);
    await update({ name: "Café Zürich", slug: "big-beans" });
    for (const q of ["zur", "CAFE z", "bean", "big-b"]) assert.deepEqual(await ids(q), [organizationId], q);
    await update({ name: "Tea" });
    assert.deepEqual([await ids("zur"), await ids("tea")], [[], [organizationId]]);
  });

  it("shows a member only their own organization, and an outsider nothing", async () => {
    const [ours, theirs] = [await iam.createOrganization(), await iam.createOrganization()];
    for (const q of [theirs.owner.email, theirs.owner.email.slice(5, 13)]) {
      assert.deepEqual(await ours.owner.all(`${membersOf(ours)}?q=${q}`), []);
      assert.equal((await theirs.owner.all(`${membersOf(theirs)}?q=${q}`)).length, 1);
      await refused(ours.owner.get(`${membersOf(theirs)}?q=${q}`), 403);
    }
  });

  it("refuses an empty or overlong query, an unknown order and a foreign cursor", async () => {
    const org = await iam.createOrganization();
    for (const query of ["q=", "q=%20", `q=${"a".repeat(255)}`, "sort=name", "q=a&cursor=3.YQo", "q=a&cursor=0.YQo"]) {
      await refused(org.owner.get(`${membersOf(org)}?${query}`), 400, "VALIDATION_ERROR");
    }
  });

  it("pages members by address, also those that a common or a rare word finds", async () => {
    const org = await iam.createOrganization();
    const nameOf = (i) => `${i % 9 ? "Common" : "Rare"} ${i % 2 ? "Odd" : "Even"}`;
    const rows = many(620, (i) => memberRows(org.id, { name: nameOf(i) }));
    await seed(iam.instance.store, rows);
    const people = rows.filter(([table]) => table === users).map(([, user]) => user);
    assert.deepEqual(
      emails(await find(membersOf(org), { sort: "email", limit: 100 })),
      emails([org.owner, ...people]).sort(),
    );
    for (const q of ["Common", "Rare", "Rare Odd", "Odd Rare"]) {
      const expected = emails(people.filter(({ name }) => q.split(" ").every((word) => name.includes(word)))).sort();
      assert.deepEqual(emails(await find(membersOf(org), { q, sort: "email", limit: 30 })), expected);
      assert.deepEqual(emails(await find(membersOf(org), { q, limit: 30 })).sort(), expected);
    }
  });

  it("follows a user with the longest name through many organizations, a suspended one too", async () => {
    const { store, background } = iam.instance;
    const org = await iam.createOrganization();
    const words = (letter) => Array.from({ length: 50 }, (_, i) => String.fromCodePoint(letter + i)).join("");
    const user = await iam.addMember(
      org,
      ["member"],
      await iam.signInByMagicLink(`${"abcdefghijklmnop".split("").join(".")}@example.com`),
    );
    await rename(user, words(0x4e00));
    const [model, label] = [await store.get(organizations, org.id), labelOfUser(await store.get(users, user.id))];
    await seed(
      store,
      many(70, (i, id = `joined-${i}`.padEnd(32, "x")) => [
        [organizations, { ...model, id, slug: id, platformId: null, status: "suspended" }],
        ...memberRows(id, { role: "owner" }),
        [members, { ...newMember(id, user.id, ["member"], clock.now()), label }],
      ]),
    );
    await rename(user, words(0x5e00));
    await background.settle(MINUTE);
    const last = membersOf({ id: "joined-69".padEnd(32, "x") });
    assert.deepEqual([await find(last, { q: "\u4e01" }), emails(await find(last, { q: "\u5e01" }))], [[], [
      user.email,
    ]]);
    await assertSound();
  });

  it("has verify wait for a job that is still to run, and repair a label that none will", async () => {
    const org = await iam.createOrganization();
    const run = mock.method(relabelJob, "run", () => Promise.resolve({}));
    await rename(org.owner, "Zebulon");
    await assertSound();
    run.mock.mockImplementation(() => Promise.resolve());
    clock.advance(MINUTE);
    await iam.sweep();
    run.mock.restore();
    assert.deepEqual(await find(membersOf(org), { q: "zeb" }), []);
    const { problems } = await verifyStore(iam.instance.store, { repair: true });
    assert.deepEqual(problems.map(({ kind }) => kind), ["stale-label"]);
    assert.deepEqual(emails(await find(membersOf(org), { q: "zeb" })), [org.owner.email]);
  });
});
