/** The small pieces that many pages use. */
import type { Child, PropsWithChildren } from "hono/jsx";
import type { Organization } from "../../../lib/organizations/resources/organizations.ts";
import type { Html } from "../kit/page_context.ts";

/** `danger` destroys something. `plain danger` and `quiet danger` lead to the page that asks first. */
export type ButtonKind = "primary" | "plain" | "danger" | "plain danger" | "quiet" | "quiet danger";

export function LinkButton(
  { href, kind = "plain", children }: PropsWithChildren<{ href: string; kind?: ButtonKind }>,
): Html {
  return <a class={`button ${kind}`} href={href}>{children}</a>;
}

/** A row's action. `on` names the row for those who hear the links one by one. */
export function RowLink(
  { href, on, danger, children }: PropsWithChildren<{ href: string; on: string; danger?: boolean }>,
): Html {
  return (
    <LinkButton href={href} kind={danger ? "quiet danger" : "quiet"}>
      {children}
      <span class="unseen">{` ${on}`}</span>
    </LinkButton>
  );
}

export function Badge({ tone, children }: PropsWithChildren<{ tone?: "good" | "warn" | "bad" | "accent" }>): Html {
  return <span class={`badge ${tone ?? ""}`}>{children}</span>;
}

export function StatusBadge({ status }: Pick<Organization, "status">): Html {
  return status === "active" ? <Badge tone="good">Active</Badge> : <Badge tone="bad">Suspended</Badge>;
}

export function Muted({ children }: PropsWithChildren): Html {
  return <span class="muted">{children}</span>;
}

export function Roles({ roles }: { roles: string[] }): Html {
  return <span class="chips">{roles.map((role) => <Badge key={role}>{role}</Badge>)}</span>;
}

/** Permissions, scopes and the like: the first `most` of them. */
export function Codes({ items, most = 8 }: { items: readonly string[]; most?: number }): Html {
  if (items.length === 0) return <Muted>None</Muted>;
  return (
    <span class="chips">
      {items.slice(0, most).map((item) => <code key={item}>{item}</code>)}
      {items.length > most && <Muted>and {items.length - most} more</Muted>}
    </span>
  );
}

export function Avatar({ name, square }: { name: string; square?: boolean }): Html {
  const initial = /[\p{L}\p{N}]/u.exec(name)?.[0].toUpperCase() ?? "?";
  return <span class={square ? "avatar square" : "avatar"} aria-hidden="true">{initial}</span>;
}

/** A title with a second line below it, and perhaps a picture before. */
export function Item(
  { picture, detail, off, children }: PropsWithChildren<{ picture?: Child; detail?: Child; off?: boolean }>,
): Html {
  return (
    <span class={off ? "item off" : "item"}>
      {picture}
      <span>
        <strong>{children}</strong>
        {detail && <small>{detail}</small>}
      </span>
    </span>
  );
}

export function Person(
  { name, email, disabled, children }: PropsWithChildren<{ name: string; email: string; disabled?: boolean }>,
): Html {
  const address = <Address email={email} />;
  return (
    <Item picture={<Avatar name={name || email} />} detail={name && address} off={disabled}>
      {name || address} {children}
    </Item>
  );
}

/** So many characters fit a line on a phone. */
const SHORT_ADDRESS = 30;

/** Stays on one line if it can. A long one may break before its `@` and its dots. */
export function Address({ email }: { email: string }): Html {
  const [first, ...rest] = email.length > SHORT_ADDRESS ? email.split(/(?=[@.+_])/) : [email];
  return <span class="address">{first}{rest.flatMap((part, i) => [<wbr key={i} />, part])}</span>;
}

const DAY_FORMAT = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

/** In UTC. `at` is ISO 8601 or Unix milliseconds, and null for never. */
export function Time({ at, to = "minute" }: { at: string | number | null; to?: "day" | "minute" | "second" }): Html {
  if (at === null) return <Muted>Never</Muted>;
  const time = new Date(at);
  const iso = time.toISOString();
  const clock = to === "day" ? "" : `, ${iso.slice(11, to === "minute" ? 16 : 19)} UTC`;
  return <time datetime={iso}>{DAY_FORMAT.format(time) + clock}</time>;
}

/** Names with their values. */
export function Facts({ of }: { of: Record<string, Child> }): Html {
  return (
    <dl class="facts">
      {Object.entries(of).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
