import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";

export type RegisteredService = {
  serviceId: string;
  targets: string[];
  secretHash: string;
  createdAt: string;
};

export const services = defineResource<RegisteredService>()({
  name: "service",
  key: ["serviceId"],
  indexes: { by_secret: { fields: ["secretHash"], unique: true } },
  belongsTo: [],
  suspension: "unaffected",
  audit: serviceEvents,
  secrets: { secretHash: "hashed" },
  expiry: "never",
  exportStage: "credentials",
  readByValidation: false,
  claims: { primary: { taken: ["serviceId", "already registered"] } },
});

function* serviceEvents(before: RegisteredService | null, after: RegisteredService | null): Iterable<EventDraft> {
  const { serviceId, targets } = (after ?? before)!;
  yield authorizationEvent(after ? "service.created" : "service.deleted", { details: { serviceId, targets } });
}
