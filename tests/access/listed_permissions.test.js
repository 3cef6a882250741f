import assert from "node:assert/strict";
import { describe, it } from "node:test";
import * as fc from "fast-check";
import { decide, listPermissions } from "../../lib/access/permissions.ts";

const RUNS = { seed: 20260101, numRuns: 3000 };

// Few segments, one a prefix of another, so that patterns often nest, overlap and nearly match.
const extend = (paths, segments) => paths.flatMap((path) => segments.map((segment) => `${path}:${segment}`));
const FEATURES = ["a", "ab"];
const NAMES = [...FEATURES, ...extend(FEATURES, ["x", "y"]), ...extend(["a:x"], ["x", "y"])];
const WILDCARDS = ["*", "a:*", "ab:*", "a:x:*"];
/** Every name, and under each wildcard one that nothing names. */
const PERMISSIONS = [...NAMES, ...WILDCARDS.map((wildcard) => wildcard.replace("*", "unnamed"))];
const ROLES = ["owner", "member", "custom"];

/** How a gateway reads the list, written apart from the service's own matching. */
const listCovers = (patterns, permission) =>
  patterns.some((pattern) => new RegExp(`^${pattern.replace("*", ".*")}$`).test(permission));

const pattern = fc.oneof(fc.constantFrom(...NAMES), fc.constantFrom(...WILDCARDS));
const patterns = fc.array(pattern, { maxLength: 4 });
const oneIn = (n) => fc.constantFrom(true, ...Array(n - 1).fill(false));

const standings = fc.record({
  disabled: oneIn(20),
  suspended: oneIn(20),
  platformAdmin: oneIn(4),
  scopes: fc.option(patterns, { freq: 2 }),
  roles: fc.option(fc.subarray(ROLES, { minLength: 1 }), { freq: 10 }),
  mappings: fc.uniqueArray(fc.record({ role: fc.constantFrom(...ROLES), permissions: patterns }), {
    selector: ({ role }) => role,
  }),
  grants: fc.uniqueArray(fc.record({ id: fc.constant("id"), permission: pattern, granted: fc.boolean() }), {
    selector: ({ permission }) => permission,
    maxLength: 4,
  }),
});

function forAllPermissions(assertion) {
  fc.assert(
    fc.property(standings, (standing) => {
      const { permissions, denied } = listPermissions(standing);
      for (const permission of PERMISSIONS) {
        const listed = listCovers(permissions, permission);
        assertion({ standing, permission, listed, denied, ...decide(standing, permission) });
      }
    }),
    RUNS,
  );
}

describe("the context's permissions against the decision", () => {
  it("never cover what the decision refuses, over cases that reach every reason", () => {
    const cases = {};
    forAllPermissions(({ permission, listed, allowed, reason }) => {
      assert.ok(allowed || !listed, `${permission} is listed, but refused as ${reason}`);
      if (listed === allowed) cases[reason] = (cases[reason] ?? 0) + 1;
    });
    assert.equal(Object.keys(cases).length, 9);
    for (const [reason, count] of Object.entries(cases)) assert.ok(count >= 500, `only ${count} cases of ${reason}`);
  });

  it("cover all that the decision allows when nothing is denied", () => {
    forAllPermissions(({ permission, listed, allowed, denied }) => {
      if (denied.length === 0) assert.equal(listed, allowed, permission);
    });
  });

  it("cover all that is allowed and that a role or grant names, whatever is denied", () => {
    let besideDenials = 0;
    forAllPermissions(({ standing: { mappings, grants }, permission, listed, allowed, denied }) => {
      const named = mappings.some(({ permissions }) => permissions.includes(permission)) ||
        grants.some((grant) => grant.permission === permission);
      if (!named || !allowed) return;
      assert.ok(listed, permission);
      if (denied.length > 0) besideDenials++;
    });
    assert.ok(besideDenials >= 200, `only ${besideDenials} cases had a denial`);
  });

  it("come with a denied list that covers every refusal by a denial, and nothing allowed", () => {
    forAllPermissions(({ permission, allowed, reason, denied }) => {
      if (allowed || reason === "denied") assert.equal(listCovers(denied, permission), !allowed, permission);
    });
  });
});
