import assert from "node:assert/strict";
import { AUTHENTICATION_TYPES, AUTHORIZATION_TYPES } from "../../lib/core/event_types.ts";
import { auditEvents } from "../../lib/core/resources/audit_events.ts";

const DECLARED = { authentication: AUTHENTICATION_TYPES, authorization: AUTHORIZATION_TYPES };

/** Holds every event in a store to the reference: its type, its category and the fields of its details. */
export async function assertEventsAreAsDeclared(store) {
  const faults = new Set();
  for await (const { category, type, details } of store.walk(auditEvents.primary, { batchSize: 500 })) {
    const [, fields] = DECLARED[category][type] ?? [];
    if (!fields) faults.add(`${type} is no ${category} type`);
    for (const field of fields ? Object.keys(details) : []) {
      if (!fields.includes(field) && !fields.includes(`${field}?`)) faults.add(`${type} has ${field}`);
    }
    for (const field of fields ?? []) {
      if (!field.endsWith("?") && !(field in details)) faults.add(`${type} lacks ${field}`);
    }
  }
  assert.deepEqual([...faults], [], `lib/core/event_types.ts does not say that: ${[...faults].join("; ")}`);
}
