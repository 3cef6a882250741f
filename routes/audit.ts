import { z } from "@hono/zod-openapi";
import { EXPORT_CONTENT_TYPES, exportEvents } from "../lib/audit/export.ts";
import { followFeed } from "../lib/audit/feed.ts";
import { listEvents, streamEvents } from "../lib/audit/query.ts";
import { sealStatus } from "../lib/audit/seal_status.ts";
import { fieldError } from "../lib/core/errors.ts";
import * as fields from "../lib/core/fields.ts";
import { OPERATOR, USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const category = z.enum(["authentication", "authorization"]);

const eventSchema = z.object({
  id: z.string(),
  time: z.iso.datetime(),
  category,
  type: z.string(),
  outcome: z.enum(["success", "failure"]),
  actor: z.object({
    type: z.enum(["user", "operator", "service", "api-key", "directory", "anonymous"]),
    id: z.string().nullable(),
  }),
  orgId: z.string().nullable(),
  userId: z.string().nullable(),
  ipAddress: z.string().nullable(),
  userAgent: z.string().nullable(),
  requestId: z.string(),
  details: z.record(z.string(), z.unknown()),
}).meta({ id: "AuditEvent" });

const moment = z.union(
  [z.iso.datetime({ offset: true }), z.iso.date()],
  "must be an ISO 8601 time, such as 2026-01-31T12:00:00Z",
);

const filterQuery = z.object({
  orgId: fields.id.optional(),
  userId: fields.id.optional(),
  type: fields.id.optional(),
  category: category.optional(),
  from: moment.transform((text) => Date.parse(text)).optional(),
  // A date alone means all of that day, in UTC.
  to: moment.transform((text) => Date.parse(text.includes("T") ? text : `${text}T23:59:59.999Z`)).optional(),
});

const feedQuery = z.object({
  after: z.string().max(64).optional().describe("A cursor, or `now`. Without it, the oldest event comes first"),
  orgId: fields.id.optional(),
  limit: fields.pageQuery.shape.limit,
});

const sealStatusSchema = z.object({
  seal: z.object({
    number: z.int(),
    time: z.iso.datetime(),
    oldest: z.int().describe("The number of the oldest seal that is kept"),
    events: z.int(),
    list: z.string(),
    previous: z.string(),
    key: z.string(),
    text: z.string().describe("The fields above, as they are signed"),
    signature: z.string(),
  }).nullable(),
  publicKey: z.string().describe("Ed25519, in base64url"),
  pendingSince: z.iso.datetime().nullable().describe("When the oldest event without a seal was written"),
});

const LISTS = [
  { id: "listAuditEvents", name: "events", summary: "List audit events, newest first" },
  { id: "listAuthenticationEvents", name: "authentication", summary: "List authentication events, newest first" },
  { id: "listAuthorizationEvents", name: "authorization", summary: "List authorization events, newest first" },
] as const;

const common = {
  tag: "Audit",
  description: "Users see events about themselves, admins those of the `orgId` that they name, and operators all.",
  method: "get",
  accepts: USER_OR_OPERATOR,
} as const;

export function auditRoutes(app: App): void {
  for (const { id, name, summary } of LISTS) {
    route(app, {
      ...common,
      id,
      summary,
      path: `/api/audit/${name}`,
      query: filterQuery.extend(fields.pageQuery.shape),
      answer: pageOf(eventSchema),
    }, (call, { query }) => listEvents(call, { ...query, category: name === "events" ? query.category : name }));
  }

  route(
    app,
    {
      ...common,
      id: "exportAuditEvents",
      summary: "Stream audit events as NDJSON or CSV",
      path: "/api/audit/export",
      query: filterQuery.extend({ format: z.enum(["ndjson", "csv"]).default("ndjson") }),
      responses: {
        200: {
          description: "One event a line, newest first",
          content: { "application/x-ndjson": { schema: z.string() }, "text/csv": { schema: z.string() } },
        },
      },
    },
    async (call, { query: { format, ...filter } }, c) =>
      c.body(exportEvents(await streamEvents(call, filter), format), 200, {
        "Content-Type": EXPORT_CONTENT_TYPES[format],
        "Content-Disposition": `attachment; filename="audit.${format}"`,
      }),
  );

  route(app, {
    ...common,
    id: "followAuditFeed",
    summary: "Read every audit event once, oldest first",
    description: "Admins follow the `orgId` that they name, and operators all. A cursor that retention has passed " +
      "gives 410 `CURSOR_EXPIRED`, and one that a restored log lacks 409 `CURSOR_UNKNOWN`.",
    path: "/api/audit/feed",
    query: feedQuery,
    answer: z.object({ data: z.array(eventSchema), cursor: z.string(), more: z.boolean() }),
    errors: [409, 410],
  }, (call, { query }, c) => {
    // Ignored, it would give the first page for ever.
    if (c.req.query("cursor")) throw fieldError("VALIDATION_ERROR", "cursor", "the feed takes it as after");
    return followFeed(call, query);
  });

  route(app, {
    id: "getAuditSeal",
    tag: "Audit",
    summary: "Get the audit log's newest seal and the public key",
    method: "get",
    path: "/api/audit/seal",
    accepts: OPERATOR,
    answer: sealStatusSchema,
  }, (call) => sealStatus(call));
}
