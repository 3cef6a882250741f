/** What an event's own commit contributes to its seal, which lib/audit makes. */
import { hash } from "node:crypto";
import type { Keyring } from "../../kv/keyring.ts";
import type { AuditEvent } from "./resources/audit_events.ts";
import type { PendingEvents } from "./resources/pending_events.ts";

export function newPendingEvents(keyring: Keyring, id: string, events: readonly AuditEvent[]): PendingEvents {
  // As the store will give them back, which is without undefined fields.
  const stored: AuditEvent[] = JSON.parse(JSON.stringify(events));
  const stubs = stored.map((event) => ({ id: event.id, digest: digestOf(event), orgId: event.orgId }));
  return { id, events: stubs, mac: keyring.mac(macInput(id, stubs)) };
}

export function isAuthentic(keyring: Keyring, { id, events, mac }: PendingEvents): boolean {
  return keyring.madeMac(macInput(id, events), String(mac));
}

/** SHA-256 of parsed JSON in the form of RFC 8785, so that neither spacing nor the order of fields counts. */
export function digestOf(value: unknown): string {
  return hash("sha256", canonicalJson(value), "base64url");
}

function canonicalJson(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonicalJson)}]`;
  const fields = Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1);
  return `{${fields.map(([name, item]) => `${JSON.stringify(name)}:${canonicalJson(item)}`)}}`;
}

function macInput(id: string, events: PendingEvents["events"]): string {
  return JSON.stringify(["pending events", id, events]);
}
