/** The lists below a user: what they belong to, and what they sign in with. */
import type { Child } from "hono/jsx";
import type { Page } from "../../../kv/reader.ts";
import type { Call } from "../../../lib/core/caller.ts";
import type { PageQuery } from "../../../lib/core/fields.ts";
import {
  listUserApiKeys,
  listUserMemberships,
  listUserPasskeys,
  listUserSessions,
  type PasskeyView,
} from "../../../lib/helpdesk/user_details.ts";
import { Avatar, Badge, Codes, Item, Muted, Roles, RowLink, StatusBadge, Time } from "../components/elements.tsx";
import { Icon, type IconName } from "../components/icon.tsx";
import { List } from "../components/list.tsx";
import type { Html } from "../kit/page_context.ts";
import { describeDevice } from "../kit/wording.ts";
import { OPERATOR, organizationPath } from "../paths.ts";
import type { CHANGES } from "./user_changes.ts";

export const USERS = `${OPERATOR}/users`;

interface Holding {
  title: string;
  /** The change that ends them all. */
  revoke?: keyof typeof CHANGES;
  /** Unless it is `paged`, the list offers no next page. */
  load(
    call: Call,
    userId: string,
    query: PageQuery,
    paged: boolean,
  ): Promise<{ count: number; more: boolean; list: Html }>;
}

interface Table<T> extends Omit<Holding, "load"> {
  icon: IconName;
  columns: Record<string, (row: T) => Child>;
  actions?(row: T, userId: string): Child;
}

function holding<T>(
  read: (call: Call, userId: string, query: PageQuery) => Promise<Page<T>>,
  { title, revoke, icon, columns, actions }: Table<T>,
): Holding {
  return {
    title,
    revoke,
    async load(call, userId, query, paged) {
      const { data, cursor } = await read(call, userId, query);
      const list = (
        <List<T>
          page={{ data, cursor: paged ? cursor : null }}
          columns={columns}
          actions={actions && ((row) => actions(row, userId))}
          empty={{ icon, title: "None", text: "This user has none." }}
        />
      );
      return { count: data.length, more: !!cursor, list };
    },
  };
}

export function passkeyName({ name }: PasskeyView): string {
  return name || "Unnamed passkey";
}

/** By their paths below the user. */
export const HOLDINGS: Record<string, Holding> = {
  "organizations": holding(listUserMemberships, {
    title: "Organizations",
    icon: "building",
    columns: {
      Organization: ({ name, slug }) => <Item picture={<Avatar name={name} square />} detail={slug}>{name}</Item>,
      Roles: ({ roles }) => <Roles roles={roles} />,
      Status: ({ status }) => <StatusBadge status={status} />,
    },
    actions: ({ id, slug }, userId) => (
      <RowLink href={organizationPath(id, `/members/${userId}`)} on={slug}>Open</RowLink>
    ),
  }),
  "sessions": holding(listUserSessions, {
    title: "Sessions",
    revoke: "sign-out",
    icon: "monitor",
    columns: {
      "Device": ({ kind, userAgent }) => (
        <Item
          picture={<Icon name={kind === "cli" ? "terminal" : "monitor"} />}
          detail={kind === "cli" ? "CLI login" : "Browser"}
        >
          {describeDevice(userAgent)}
        </Item>
      ),
      "Address": ({ ipAddress }) => ipAddress ?? "Unknown",
      "Signed in": ({ createdAt }) => <Time at={createdAt} />,
    },
  }),
  "passkeys": holding(listUserPasskeys, {
    title: "Passkeys",
    revoke: "remove-passkeys",
    icon: "fingerprint",
    columns: {
      Passkey: (passkey) => <Item picture={<Icon name="fingerprint" />}>{passkeyName(passkey)}</Item>,
      Added: ({ createdAt }) => <Time at={createdAt} />,
    },
    actions: (passkey, userId) => (
      <RowLink href={`${USERS}/${userId}/passkeys/${passkey.id}/remove`} on={passkeyName(passkey)} danger>
        Remove
      </RowLink>
    ),
  }),
  "api-keys": holding(listUserApiKeys, {
    title: "API keys",
    revoke: "revoke-api-keys",
    icon: "key",
    columns: {
      "Key": ({ name, start, enabled }) => (
        <Item picture={<Icon name="key" />} detail={`${start}…`}>
          {name || "Unnamed key"} {!enabled && <Badge>Off</Badge>}
        </Item>
      ),
      "Organization": ({ organizationName }) => organizationName ?? <Muted>None</Muted>,
      "Scopes": ({ scopes }) => <Codes items={scopes} most={3} />,
      "Last used": ({ lastRequest }) => <Time at={lastRequest} to="day" />,
    },
  }),
};
