/** Setting up an organization's connections, and finding the one that a sign-in uses. */
import { z } from "zod";
import type { Page, Reader } from "../../kv/reader.ts";
import { type Call, isOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { type PageQuery, roleName } from "../core/fields.ts";
import type { Instance } from "../core/instance.ts";
import { enforceLimit } from "../core/limits.ts";
import { domainOf, requireOwnerBeforeChange, rewriteOrganization } from "../directory/domains.ts";
import { domains } from "../directory/resources/domains.ts";
import { assignableRoles } from "../organizations/members.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import { requireRank } from "../organizations/ranks.ts";
import { members } from "../organizations/resources/members.ts";
import { type Organization, organizations } from "../organizations/resources/organizations.ts";
import { isUser } from "../organizations/user_caller.ts";
import type { Settings } from "../settings/settings.ts";
import { randomId } from "../support/random.ts";
import { isoTime, SECOND } from "../support/time.ts";
import { redirectUriOf, type SamlAddresses, samlAddressesOf } from "./addresses.ts";
import { warningTimeFor } from "./certificate_warning.ts";
import { endSessionsOf } from "./connection_sessions.ts";
import { discoverProvider } from "./oidc.ts";
import { type Connection, connections, issuerOf, type OidcProvider } from "./resources/connections.ts";
import { readSamlProvider } from "./saml_metadata.ts";

const MAX_CONNECTIONS = 5;

const url = z.string().trim().max(2048).pipe(z.url({ protocol: /^https?$/, error: "must be an https URL" }));
const attributeName = z.string().trim().min(1).max(256).optional();

export const connectionFields = z.object({
  issuer: url,
  clientId: z.string().trim().min(1).max(512),
  clientSecret: z.string().trim().min(1).max(2048),
  tokenAuthMethod: z.enum(["client_secret_basic", "client_secret_post"]),
  metadataXml: z.string().min(1),
  metadataUrl: url,
  defaultRoles: z.array(roleName).min(1),
  attributes: z.object({ email: attributeName, name: attributeName, groups: attributeName }),
  enabled: z.boolean(),
}).partial();

export type ConnectionInput = z.output<typeof connectionFields>;

const PROVIDER_FIELDS = {
  oidc: ["issuer", "clientId", "clientSecret", "tokenAuthMethod"],
  saml: ["metadataXml", "metadataUrl"],
} as const;

export type ConnectionView =
  & Pick<Connection, "id" | "type" | "enabled" | "defaultRoles" | "attributes" | "createdAt">
  & Partial<SamlAddresses & Pick<OidcProvider, "clientId" | "tokenAuthMethod">>
  & { issuer: string | null; redirectUri?: string; providerMetadataUrl?: string | null; certificateExpiresAt?: string };

function connectionsOf(reader: Reader, orgId: string): Promise<Connection[]> {
  return reader.take(connections.indexes.by_org, MAX_CONNECTIONS, { prefix: [orgId] });
}

/** The one that an organization's sign-ins use: the newest that is enabled. */
export async function currentConnection(reader: Reader, orgId: string): Promise<Connection | null> {
  return (await connectionsOf(reader, orgId)).findLast(({ enabled }) => enabled) ?? null;
}

export async function connectionForAddress(reader: Reader, email: string): Promise<Connection | null> {
  const domain = await reader.getBy(domains.indexes.by_verified, domainOf(email));
  return domain && await currentConnection(reader, domain.orgId);
}

/** Whether an address could lead to a connection at all. */
export async function anyDomainIsVerified(reader: Reader): Promise<boolean> {
  return (await reader.takeRefs(domains.indexes.by_verified, 1)).length > 0;
}

/** Whether anyone can sign in to the organization through a provider. */
export async function hasSingleSignOn(reader: Reader, orgId: string): Promise<boolean> {
  const claims = await Array.fromAsync(reader.walk(domains.primary, { prefix: [orgId] }));
  return claims.some(({ verified }) => verified) && !!await currentConnection(reader, orgId);
}

/** A rule on every change, since the policy lies in a lower layer than connections. */
export async function requireOnlyWorkingSso({ tx }: Change): Promise<void> {
  for (const { before, after } of tx.changes(organizations)) {
    if (after?.policy?.requireSso && !before?.policy?.requireSso && !await hasSingleSignOn(tx, after.id)) {
      throw fieldError("CONFLICT", "requireSso", "this organization has no single sign-on, so no member could get in");
    }
  }
}

export async function listConnections(
  { instance, caller }: Call,
  orgId: string,
  query: PageQuery,
): Promise<Page<ConnectionView>> {
  await requireRank(instance.store, caller, orgId, "owner");
  const { data, cursor } = await instance.store.page(connections.indexes.by_org, { ...query, prefix: [orgId] });
  return { data: data.map((connection) => connectionView(instance.settings, connection)), cursor };
}

export async function findConnection(call: Call, orgId: string, id: string): Promise<ConnectionView> {
  const { store, settings } = call.instance;
  await requireRank(store, call.caller, orgId, "owner");
  return connectionView(settings, await requireConnection(store, orgId, id));
}

export async function requireOwnConnection(call: Call, orgId: string, id: string): Promise<Connection> {
  await requireOwnerBeforeChange(call, orgId);
  return await requireConnection(call.instance.store, orgId, id);
}

export async function createConnection(
  call: Call,
  orgId: string,
  { type, ...input }: ConnectionInput & Pick<Connection, "type">,
): Promise<ConnectionView> {
  const { instance } = call;
  await requireOwnerBeforeChange(call, orgId);
  const blank: Connection = {
    id: randomId(),
    orgId,
    type,
    enabled: true,
    defaultRoles: ["member"],
    attributes: {},
    oidc: null,
    clientSecret: null,
    saml: null,
    warnAt: null,
    createdAt: isoTime(instance.now()),
  };
  const provider = await providerDetails(instance, blank, input);
  return await commitChange(call, async (change) => {
    const organization = await rewriteOrganization(change, orgId);
    enforceLimit((await connectionsOf(change.tx, orgId)).length + 1, MAX_CONNECTIONS, "connections in an organization");
    const connection = edited(organization, { ...blank, ...provider }, input);
    return connectionView(instance.settings, await change.tx.insert(connections, connection));
  });
}

/** What `input` leaves out stays as it is. */
export async function updateConnection(
  call: Call,
  orgId: string,
  id: string,
  input: ConnectionInput,
): Promise<ConnectionView> {
  const provider = await providerDetails(call.instance, await requireOwnConnection(call, orgId, id), input);
  return await commitChange(call, async (change) => {
    const organization = await rewriteOrganization(change, orgId);
    const connection = edited(organization, { ...await requireConnection(change.tx, orgId, id), ...provider }, input);
    await change.tx.put(connections, connection);
    if (input.enabled === false) await refuseLockOut(change, organization);
    return connectionView(call.instance.settings, connection);
  });
}

/**
 * Its sessions end first, so that a request which fails can be sent again and one which succeeds leaves nobody in. The
 * deletion's job ends the caller's own, and any that began meanwhile.
 */
export async function deleteConnection(call: Call, orgId: string, id: string): Promise<void> {
  const remove = async (change: Change): Promise<void> => {
    const organization = await rewriteOrganization(change, orgId);
    await change.tx.delete(connections, await requireConnection(change.tx, orgId, id));
    await refuseLockOut(change, organization);
  };
  // A trial, so that a refused deletion ends nothing.
  await commitChange(call, (change) => {
    const undo = change.tx.savepoint();
    return remove(change).then(undo);
  });
  await endSessionsOf(call.instance, id, isUser(call.caller) ? call.caller.credential.key : undefined);
  await commitChange(call, remove, { jobPatienceMs: 10 * SECOND });
}

async function requireConnection(reader: Reader, orgId: string, id: string): Promise<Connection> {
  const connection = await reader.get(connections, id);
  if (connection?.orgId !== orgId) throw fieldError("NOT_FOUND", "id", "no such connection");
  return connection;
}

/** Asks the provider, so it runs before the commit. */
async function providerDetails(
  instance: Instance,
  connection: Connection,
  input: ConnectionInput,
): Promise<Partial<Connection>> {
  const { type } = connection;
  const foreign = PROVIDER_FIELDS[type === "oidc" ? "saml" : "oidc"].find((field) => input[field]);
  if (foreign) throw fieldError("VALIDATION_ERROR", foreign, `a connection of type ${type} has none`);
  if (!PROVIDER_FIELDS[type].some((field) => input[field])) return {};
  if (type === "oidc") return await oidcDetails(instance, connection, input);
  if (input.metadataXml && input.metadataUrl) {
    throw fieldError("VALIDATION_ERROR", "metadataUrl", "give the metadata or its address, not both");
  }
  const saml = await readSamlProvider(instance.settings, input);
  return { saml, warnAt: warningTimeFor(saml.certificateExpiresAt) };
}

async function oidcDetails(
  { settings, keyring }: Instance,
  connection: Connection,
  input: ConnectionInput,
): Promise<Partial<Connection>> {
  const { issuer = issuerOf(connection), clientId = connection.oidc?.clientId } = input;
  // A stored secret is never sent to another provider.
  const kept = issuer === issuerOf(connection) ? connection : null;
  const clientSecret = input.clientSecret ? keyring.seal(input.clientSecret) : kept?.clientSecret;
  if (!issuer || !clientId || !clientSecret) {
    throw fieldError(
      "VALIDATION_ERROR",
      !issuer ? "issuer" : !clientId ? "clientId" : "clientSecret",
      "this is required",
    );
  }
  const oidc = await discoverProvider(settings, issuer, clientId);
  const tokenAuthMethod = input.tokenAuthMethod ?? (kept?.oidc ?? oidc).tokenAuthMethod;
  return { oidc: { ...oidc, tokenAuthMethod }, clientSecret };
}

function edited(organization: Organization, connection: Connection, input: ConnectionInput): Connection {
  const { enabled = connection.enabled, attributes = connection.attributes } = input;
  if (enabled && !issuerOf(connection)) {
    throw fieldError(
      "VALIDATION_ERROR",
      PROVIDER_FIELDS[connection.type][0],
      "the provider's details are needed to turn it on",
    );
  }
  if (input.defaultRoles?.includes("owner")) {
    throw fieldError("VALIDATION_ERROR", "defaultRoles", "a connection cannot give the role owner");
  }
  const defaultRoles = input.defaultRoles ? assignableRoles(organization, input.defaultRoles) : connection.defaultRoles;
  return { ...connection, enabled, attributes, defaultRoles };
}

/** An owner may take the last connection from an organization that requires one only if they have another way in. */
async function refuseLockOut({ tx, caller }: Change, organization: Organization): Promise<void> {
  if (!organization.policy?.requireSso || !isUser(caller) || await currentConnection(tx, organization.id)) return;
  if (isOperator(caller) && organization.orgType !== "nno-operator") return;
  const withoutSso = {
    user: caller.user,
    credential: { signIn: { methods: caller.credential.signIn?.methods ?? [] } },
  };
  if (shortfallOf(withoutSso, organization, await tx.get(members, organization.id, caller.user.id))) {
    throw new ApiError("CONFLICT", "You would lock yourself out: stop requiring single sign-on first");
  }
}

function connectionView(settings: Settings, connection: Connection): ConnectionView {
  const { id, type, enabled, defaultRoles, attributes, createdAt, oidc, saml } = connection;
  const common = { id, type, enabled, issuer: issuerOf(connection), defaultRoles, attributes, createdAt };
  if (type === "oidc") {
    return {
      ...common,
      redirectUri: redirectUriOf(settings, id),
      clientId: oidc?.clientId,
      tokenAuthMethod: oidc?.tokenAuthMethod,
    };
  }
  const provider = saml && { providerMetadataUrl: saml.metadataUrl, certificateExpiresAt: saml.certificateExpiresAt };
  return { ...common, ...samlAddressesOf(settings, id), ...provider };
}
