import { z } from "@hono/zod-openapi";
import * as fields from "../lib/core/fields.ts";
import { listDeliveries, replayDelivery, replayFailed, sendTest } from "../lib/webhooks/deliveries.ts";
import {
  createWebhook,
  deleteWebhook,
  eventTypes,
  findWebhook,
  listWebhooks,
  overlapSeconds,
  rotateWebhookSecret,
  updateWebhook,
  webhookUrl,
} from "../lib/webhooks/endpoints.ts";
import { DELIVERY_STATUSES } from "../lib/webhooks/resources/deliveries.ts";
import { USER_OR_OPERATOR } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { pageOf, route } from "./http/route.ts";

const text = z.string();
const time = z.iso.datetime();
const types = eventTypes.min(1).nullable();
const status = z.enum(DELIVERY_STATUSES);

const webhookSchema = z.object({
  id: text,
  orgId: text.nullable(),
  url: text,
  types: z.array(text).nullable(),
  enabled: z.boolean(),
  disabledReason: z.enum(["manual", "gone", "failing"]).nullable(),
  failingSince: time.nullable(),
  pausedUntil: time.nullable(),
  previousSecretExpiresAt: time.nullable(),
  createdAt: time,
}).meta({ id: "Webhook" });
const withSecret = z.object({ ...webhookSchema.shape, secret: text });

const deliverySchema = z.object({
  id: text,
  webhookId: text,
  eventId: text,
  type: text,
  status,
  attempts: z.number(),
  lastAttempt: z.object({
    at: time,
    durationMs: z.number(),
    responseStatus: z.number().nullable(),
    error: text.nullable(),
  }).nullable(),
  nextAttemptAt: time.nullable(),
  createdAt: time,
  expiresAt: time,
}).meta({ id: "WebhookDelivery" });

const all = {
  tag: "Webhooks",
  description: "An owner manages the endpoints of their organization, and an operator all.",
  accepts: USER_OR_OPERATOR,
  path: "/api/nno/webhooks",
  errors: [404 as const],
};
const one = { ...all, path: `${all.path}/{id}`, params: z.object({ id: fields.id }) };
const sending = { ...one, method: "post" as const, errors: [404 as const, 409 as const] };

export function webhookRoutes(app: App): void {
  route(app, {
    ...all,
    id: "createWebhook",
    summary: "Add an endpoint; its secret is shown only here",
    method: "post",
    body: z.object({ url: webhookUrl, types: types.optional(), orgId: fields.id.nullable().optional() }),
    status: 201,
    answer: withSecret,
    errors: [404, 409],
  }, (call, { body }) => createWebhook(call, { types: null, orgId: null, ...body }));

  route(app, {
    ...all,
    id: "listWebhooks",
    summary: "List endpoints, the newest first",
    method: "get",
    query: fields.pageQuery.extend({ orgId: fields.id.optional() }),
    answer: pageOf(webhookSchema),
  }, (call, { query }) => listWebhooks(call, query));

  route(app, {
    ...one,
    id: "getWebhook",
    summary: "Read an endpoint",
    method: "get",
    answer: webhookSchema,
  }, (call, { params }) => findWebhook(call, params.id));

  route(app, {
    ...one,
    id: "updateWebhook",
    summary: "Change, disable or enable an endpoint",
    method: "patch",
    body: z.object({ url: webhookUrl, types, enabled: z.boolean() }).partial(),
    answer: webhookSchema,
  }, (call, { params, body }) => updateWebhook(call, params.id, body));

  route(app, {
    ...one,
    id: "deleteWebhook",
    summary: "Delete an endpoint; what is pending is not sent",
    method: "delete",
  }, (call, { params }) => deleteWebhook(call, params.id));

  route(app, {
    ...one,
    id: "rotateWebhookSecret",
    summary: "Replace an endpoint's secret; the old one signs too during the overlap",
    method: "post",
    path: `${one.path}/rotate-secret`,
    body: z.object({ overlapSeconds }),
    answer: withSecret,
  }, (call, { params, body }) => rotateWebhookSecret(call, params.id, body.overlapSeconds));

  route(app, {
    ...one,
    id: "listWebhookDeliveries",
    summary: "List an endpoint's deliveries, the newest first",
    method: "get",
    path: `${one.path}/deliveries`,
    query: fields.pageQuery.extend({ status: status.optional() }),
    answer: pageOf(deliverySchema),
  }, (call, { params, query }) => listDeliveries(call, params.id, query));

  route(app, {
    ...sending,
    id: "testWebhook",
    summary: "Send a test event once, and answer with its outcome",
    path: `${one.path}/test`,
    answer: deliverySchema,
  }, (call, { params }) => sendTest(call, params.id));

  route(app, {
    ...sending,
    id: "replayWebhookDelivery",
    summary: "Send one delivery again",
    path: `${one.path}/deliveries/{deliveryId}/replay`,
    params: one.params.extend({ deliveryId: fields.id }),
    answer: deliverySchema,
  }, (call, { params }) => replayDelivery(call, params.id, params.deliveryId));

  route(app, {
    ...sending,
    id: "replayFailedWebhookDeliveries",
    summary: "Send every failed delivery again",
    path: `${one.path}/replay`,
  }, (call, { params }) => replayFailed(call, params.id));
}
