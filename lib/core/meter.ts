import type { AuditEvent } from "./resources/audit_events.ts";

/** What an instance counts for its operator. Every label comes from a fixed set, never from a request's own text. */
export interface Meter {
  request(method: string, route: string, status: number, ms: number): void;
  decision(allowed: boolean, reason: string): void;
  /** The events of a change that has committed. */
  events(committed: readonly AuditEvent[]): void;
  /** In Prometheus's text format. */
  report(): Promise<string>;
}
