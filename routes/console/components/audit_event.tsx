/** One event as a sentence, which opens to show all that was recorded. */
import type { Child } from "hono/jsx";
import type { AuditEvent } from "../../../lib/core/resources/audit_events.ts";
import type { Names } from "../../../lib/organizations/directory.ts";
import { SECOND } from "../../../lib/support/time.ts";
import type { Html } from "../kit/page_context.ts";
import { describeDevice, nameOf } from "../kit/wording.ts";
import { sentenceOf } from "./audit_sentences.ts";
import { Address, Badge, Facts } from "./elements.tsx";

interface Props {
  event: AuditEvent;
  names: Names;
}

const DAY_FORMAT = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "long", timeZone: "UTC" });
const LIST_FORMAT = new Intl.ListFormat("en-GB");
const MOST_LISTED = 4;
const CODES = ["permission", "permissions", "action", "serviceId", "target"];
const METHODS = new Map([["magic-link", "emailed link"], ["totp", "two-factor code"], ["backup-code", "backup code"]]);

export function EventSummary({ event, names }: Props): Html {
  const { type, outcome, actor, userId, details, ipAddress, userAgent, requestId, orgId } = event;
  // Anyone can take any name, so the address and the id are here to settle who it was.
  const identify = (id: string | null): string | null => id && [names.people.get(id)?.email, id].join(" ").trim();
  const all = {
    "Event": type,
    "By": identify(actor.id),
    "About": identify(userId),
    "Organization": orgId,
    ...details,
    "IP address": ipAddress,
    "Device": userAgent && describeDevice(userAgent),
    "Request": requestId,
  };
  const shown = Object.entries(all).filter(([, value]) => value !== null && value !== undefined)
    .map(([name, value]) => [label(name), typeof value === "string" ? withAddresses(value) : JSON.stringify(value)]);
  return (
    <details class="event">
      <summary>
        <span>
          {fill({ event, names })} {outcome === "failure" && <Badge tone="bad">Failed</Badge>}
        </span>
      </summary>
      <Facts of={Object.fromEntries(shown)} />
    </details>
  );
}

function withAddresses(text: string): Html {
  return <>{text.split(/( )/).map((word) => word.includes("@") ? <Address key={word} email={word} /> : word)}</>;
}

/** `previousRoles` becomes "Previous roles". */
function label(name: string): string {
  return capital(name.replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`));
}

function capital(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Only the template is searched for braces, so that users' text stays text. */
function fill(props: Props): Child[] {
  const parts = sentenceOf(props.event).split(/[[\]]/).flatMap((part, i) => {
    const pieces = part.split(/[{}]/).map((piece, j) => j % 2 ? valueOf(piece, props) : piece);
    const isOptional = i % 2 === 1;
    return isOptional && pieces.includes(null) ? [] : pieces.map((piece) => piece ?? "(not recorded)");
  }).filter((piece) => piece !== "");
  return parts.map((piece, i) => i === 0 && typeof piece === "string" ? capital(piece) : piece);
}

function valueOf(name: string, { event, names }: Props): Child {
  const { userId, orgId, details } = event;
  const actor = actorOf(event);
  const repeatsActor = actor.id === userId && sentenceOf(event).startsWith("{actor}");
  switch (name) {
    case "actor":
      return actor.type === "user" ? person(actor.id!, names) : otherActor(actor);
    case "user":
      return userId && (repeatsActor ? "themselves" : person(userId, names));
    case "user's":
      return userId && (repeatsActor ? "their" : <>{person(userId, names)}’s</>);
    case "organization":
      return names.organizations.has(orgId!) ? <strong>{names.organizations.get(orgId!)}</strong> : "an organization";
    default:
      return detail(name, details[name] ?? null, event);
  }
}

/** Whoever resets a password by its mailed link is not signed in, and is its user all the same. */
function actorOf({ actor, type, userId }: AuditEvent): AuditEvent["actor"] {
  return actor.type === "anonymous" && type.startsWith("password.") ? { type: "user", id: userId } : actor;
}

function person(id: string, { people }: Names): Html {
  const known = people.get(id);
  if (known) return <strong>{withAddresses(nameOf(known))}</strong>;
  return <strong>User {id.slice(0, 8)}</strong>;
}

function otherActor({ type, id }: AuditEvent["actor"]): Child {
  if (type === "anonymous") return "someone";
  if (type === "directory") return "the directory";
  if (type === "operator") return "the operator key";
  return type === "api-key" ? "an API key" : <strong>{`Service ${id}`}</strong>;
}

function detail(name: string, value: unknown, { time }: AuditEvent): Child {
  if (value === null) return null;
  if (name === "expiresAt") {
    const day = new Date(typeof value === "number" ? value * SECOND : String(value));
    const year = day.getUTCFullYear();
    return DAY_FORMAT.format(day) + (year === new Date(time).getUTCFullYear() ? "" : ` ${year}`);
  }
  if (name === "method") return METHODS.get(String(value)) ?? String(value);
  const one = (text: string): Html =>
    CODES.includes(name) ? <code>{text}</code> : <strong>{withAddresses(text)}</strong>;

  const items = name === "role" ? String(value).split(",") : [value].flat().map(String);
  if (items.length === 0) return "none";
  const more = items.length > MOST_LISTED ? [`${items.length - MOST_LISTED} more`] : [];
  const parts = LIST_FORMAT.formatToParts([...items.slice(0, MOST_LISTED), ...more]);
  return <>{parts.map(({ type, value }) => type === "element" && value !== more[0] ? one(value) : value)}</>;
}
