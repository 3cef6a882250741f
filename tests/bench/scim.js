/** A directory's first sync, over HTTP on the embedded store, and what its lookups cost as it grows. */
import { join } from "node:path";
import { atOnce, ok } from "../support/client.js";
import { temporaryFolder } from "../support/process.js";
import { directoryOf, GROUPS, USERS, valuesOf } from "../support/scim.js";
import { median } from "./load.js";
import { round, table } from "./report.js";
import { startOurs } from "./servers.js";

const AT_ONCE = 4;
const LOOKUPS = 100;
const PAGE = 100;

export async function scimSync({ quick }) {
  const size = quick ? 2000 : 10_000;
  using folder = temporaryFolder();
  await using iam = await startOurs({ DATA_DIR: join(folder.path, "data") });
  const [small, large] = [await newDirectory(iam, "small"), await newDirectory(iam, "large")];
  await addUsers(small, size / 10, (request) => request());

  const row = table(`A first sync of ${round(size)} users`, ["Step", "Requests", "Seconds", "Slowest request, ms"]);
  async function step(name, work) {
    const [began, times] = [performance.now(), []];
    const result = await work(async (request) => {
      const sent = performance.now();
      return await request().finally(() => times.push(performance.now() - sent));
    });
    row(name, round(times.length), round((performance.now() - began) / 1000, 1), round(Math.max(...times)));
    return result;
  }

  await step(`Look up and create each user, ${AT_ONCE} at once`, (timed) => addUsers(large, size, timed));
  const half = large.people.slice(0, size / 2);
  const [first, last] = [half[0], half.at(-1)];
  const holdsRole = async ({ userName }) => {
    const { data: [member] } = await ok(iam.operator.get(large.at(`/members?q=${userName.split("@")[0]}`)));
    return member.roles.includes("admin");
  };
  const lastById = half.toSorted((a, b) => a.id < b.id ? -1 : 1).at(-1);
  const untilGiven = async () => {
    while (!await holdsRole(lastById)) await new Promise((resolve) => setTimeout(resolve, 200));
  };
  async function taking(name, request) {
    await step(name, (timed) => timed(request));
    for (const person of [first, last, lastById]) if (await holdsRole(person)) throw new Error(`${name} left a role`);
  }

  const mapping = { Staff: ["admin"] };
  await large.mapGroups(mapping);
  const group = await step(`Create a group of ${round(half.length)}, until all have its role`, async (timed) => {
    const created = await timed(() => large.addGroup("Staff", half));
    await untilGiven();
    return created;
  });
  const path = `${GROUPS}/${group.id}`;
  await step("Read the group", (timed) => timed(() => ok(large.scim.get(path))));
  const whole = { displayName: "Staff", members: valuesOf(half) };
  await step("Send the whole group again", (timed) => timed(() => ok(large.scim.put(path, whole))));
  await taking("Remove its mapping", () => large.mapGroups({}));
  await step(
    "Map it again, until all have its role",
    (timed) => timed(() => large.mapGroups(mapping)).then(untilGiven),
  );
  await taking("Delete the group", () => ok(large.scim.delete(path)));

  await compareLookups(small, large);
}

async function newDirectory(iam, slug) {
  const owner = await ok(iam.operator.post("/api/nno/users", { email: `${slug}@example.com` }));
  const org = await ok(iam.operator.post("/api/nno/organizations", { name: slug, slug, ownerId: owner.id }));
  return { ...await directoryOf(iam, org), people: [] };
}

async function addUsers(directory, count, timed) {
  let next = 0;
  await atOnce(async () => {
    while (next < count) {
      const email = `person${String(next++).padStart(5, "0")}@${directory.domain}`;
      await timed(() => directory.find(USERS, `userName eq "${email}"`));
      const more = { externalId: email, name: { givenName: "Ann", familyName: "Ray" } };
      directory.people.push(await timed(() => directory.addUser(email, more)));
    }
  }, AT_ONCE);
}

/** The two directories take turns, so that other load falls on both alike. */
async function compareLookups(...directories) {
  const QUERIES = {
    "Filter by userName": (people, i) => ({ filter: `userName eq "${people[i].userName}"` }),
    "Filter by work address": (people, i) => ({ filter: `emails[type eq "work"].value eq "${people[i].userName}"` }),
    "Filter by externalId": (people, i) => ({ filter: `externalId eq "${people[i].externalId}"` }),
    [`The first page of ${PAGE}`]: () => ({ startIndex: 1, count: PAGE }),
    [`The last page of ${PAGE}`]: (people) => ({ startIndex: people.length - PAGE + 1, count: PAGE }),
  };
  const row = table("SCIM lookups, median ms", [
    "Request",
    ...directories.map(({ people }) => `${round(people.length)} users`),
    "Ratio",
  ]);
  for (const [name, queryOf] of Object.entries(QUERIES)) {
    const times = directories.map(() => []);
    for (let i = 0; i < LOOKUPS; i++) {
      for (const [column, { scim, people }] of directories.entries()) {
        const sent = performance.now();
        const { itemsPerPage } = await ok(scim.get(`${USERS}?${new URLSearchParams(queryOf(people, i))}`));
        times[column].push(performance.now() - sent);
        if (itemsPerPage === 0) throw new Error(`${name} found nobody`);
      }
    }
    const [small, large] = times.map(median);
    row(name, round(small, 1), round(large, 1), round(large / small, 2));
  }
}
