/** What an event's own commit contributes to its seal, which lib/audit makes. */
import { hash } from "node:crypto";
import type { Keyring } from "../../kv/keyring.ts";
import type { AuditEvent } from "./resources/audit_events.ts";
import { type PendingEvents, pendingId } from "./resources/pending_events.ts";

const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;

/** `place` has the form of an event's id, and rows are sealed in its order. */
export function newPendingEvents(keyring: Keyring, place: string, events: readonly AuditEvent[]): PendingEvents {
  const id = pendingId(place);
  const stubs = events.map((event) => ({ id: event.id, digest: digestOf(event), orgId: event.orgId }));
  return { id, events: stubs, mac: keyring.mac(macInput(id, stubs)) };
}

export function isAuthentic(keyring: Keyring, { id, events, mac }: PendingEvents): boolean {
  return keyring.madeMac(macInput(id, events), String(mac));
}

/** SHA-256 of a value's JSON in the form of RFC 8785, so that neither spacing nor the order of fields counts. */
export function digestOf(value: unknown): string {
  return hash("sha256", canonicalJson(value)!, "base64url");
}

/** It leaves out what `JSON.stringify` does, so a value has one digest before and after it is stored. */
function canonicalJson(value: unknown): string | undefined {
  if (typeof value === "string") return quoted(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const fields = value as Record<string, unknown>;
  if (typeof fields.toJSON === "function") return canonicalJson(fields.toJSON());
  if (Array.isArray(value)) return `[${Array.from(value, (item) => canonicalJson(item) ?? "null")}]`;
  let text = "";
  for (const name of Object.keys(fields).sort()) {
    const json = canonicalJson(fields[name]);
    if (json) text += `${text && ","}${quoted(name)}:${json}`;
  }
  return `{${text}}`;
}

/** Every write pays for this some thirty times, and the test costs less than the call. */
function quoted(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? `"${text}"` : JSON.stringify(text);
}

function macInput(id: string, events: PendingEvents["events"]): string {
  return JSON.stringify(["pending events", id, events]);
}
