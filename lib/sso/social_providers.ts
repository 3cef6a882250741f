/** Google, GitHub and Microsoft: where they are, and what of their word can be trusted. */
import type { CustomFetch } from "openid-client";
import type { Settings } from "../settings/settings.ts";
import { SECOND } from "../support/time.ts";
import { addressIn, personName } from "./assertion.ts";
import type { Trip } from "./attempts.ts";
import {
  authorizationUrl,
  type Claims,
  openIdClient,
  redeemCode,
  refuseExchange,
  type Return,
  sendingBy,
} from "./code_flow.ts";
import { SignInRefusal } from "./refusals.ts";

export const GOOGLE_ISSUER = "https://accounts.google.com";
const MICROSOFT = "https://login.microsoftonline.com/common";
/** Personal Microsoft accounts, whose addresses Microsoft verifies. */
const CONSUMER_TENANT = "9188040d-6c67-4c5b-b112-36a304b66dad";

export interface SocialProfile {
  /** As Better Auth names the account, so that imported ones match. */
  accountId: string;
  email: string | null;
  /** The provider's word on the address is as good as a mailed link. */
  vouched: boolean;
  name: string;
}

interface Client {
  settings: Settings;
  id: string;
  secret: string;
}

interface SocialProvider {
  label: string;
  variables: "GOOGLE" | "GITHUB" | "MICROSOFT";
  authorizationEndpoint: string;
  scope: string;
  readProfile(client: Client, back: Return): Promise<SocialProfile>;
}

export const SOCIAL_PROVIDERS = {
  google: {
    label: "Google",
    variables: "GOOGLE",
    authorizationEndpoint: `${GOOGLE_ISSUER}/o/oauth2/v2/auth`,
    scope: "openid email profile",
    async readProfile(client, back) {
      const claims = await idTokenFrom(GOOGLE_ISSUER, client, back);
      return profileOf(claims.sub, claims, googleVouches(claims));
    },
  },
  github: {
    label: "GitHub",
    variables: "GITHUB",
    authorizationEndpoint: "https://github.com/login/oauth/authorize",
    scope: "read:user user:email",
    readProfile: gitHubProfile,
  },
  microsoft: {
    label: "Microsoft",
    variables: "MICROSOFT",
    authorizationEndpoint: `${MICROSOFT}/oauth2/v2.0/authorize`,
    scope: "openid email profile",
    async readProfile(client, back) {
      const claims = await idTokenFrom(`${MICROSOFT}/v2.0`, client, back);
      // Any tenant's admin can type any address. `xms_edov` says that the tenant owns its domain.
      return profileOf(claims.oid, claims, claims.tid === CONSUMER_TENANT || claims.xms_edov === true);
    },
  },
} satisfies Record<string, SocialProvider>;

export type SocialName = keyof typeof SOCIAL_PROVIDERS;

export const SOCIAL_NAMES = Object.keys(SOCIAL_PROVIDERS) as SocialName[];

export function configuredProviders(settings: Settings): SocialName[] {
  return SOCIAL_NAMES.filter((name) => clientAt(settings, name).id);
}

export function socialRedirectUri({ PUBLIC_URL }: Settings, name: SocialName): string {
  return `${PUBLIC_URL}/api/auth/callback/${name}`;
}

export function socialSignInUrl(settings: Settings, name: SocialName, trip: Trip, login_hint?: string): string {
  const { authorizationEndpoint, scope } = SOCIAL_PROVIDERS[name];
  const own = { client_id: clientAt(settings, name).id, redirect_uri: socialRedirectUri(settings, name) };
  return authorizationUrl(located(settings, authorizationEndpoint), trip, { ...own, scope, login_hint });
}

export function readSocialProfile(settings: Settings, name: SocialName, back: Return): Promise<SocialProfile> {
  return SOCIAL_PROVIDERS[name].readProfile(clientAt(settings, name), back).catch(refuseExchange);
}

/** Google knows who reads a mailbox today only for Gmail and for Workspace, which `hd` shows. */
export function googleVouches({ email, email_verified, hd }: Claims): boolean {
  return email_verified === true && (!!hd || /@(gmail|googlemail)\.com$/i.test(String(email)));
}

function clientAt(settings: Settings, name: SocialName): Client {
  const { variables } = SOCIAL_PROVIDERS[name];
  return {
    settings,
    id: settings[`${variables}_CLIENT_ID`] ?? "",
    secret: settings[`${variables}_CLIENT_SECRET`] ?? "",
  };
}

function located({ SOCIAL_BASE_URL }: Settings, url: string): string {
  return SOCIAL_BASE_URL ? url.replace("https:/", SOCIAL_BASE_URL) : url;
}

function sender(settings: Settings): (url: string, init: RequestInit) => Promise<Response> {
  return (url, init) =>
    fetch(located(settings, url), { ...init, signal: AbortSignal.timeout(10 * SECOND) }).catch(() => {
      throw new SignInRefusal("provider_unreachable", `${new URL(url).host} did not answer`);
    });
}

async function idTokenFrom(issuer: string, { settings, id, secret }: Client, back: Return): Promise<Claims> {
  const client = await openIdClient();
  const options = { [client.customFetch]: sender(settings) as CustomFetch };
  const config = await client.discovery(new URL(issuer), id, secret, undefined, options);
  return (await redeemCode(config, back, true)).claims()!;
}

async function gitHubProfile({ settings, id, secret }: Client, back: Return): Promise<SocialProfile> {
  const { Configuration } = await openIdClient();
  const server = {
    issuer: "https://github.com/login/oauth",
    token_endpoint: "https://github.com/login/oauth/access_token",
  };
  const send = sender(settings);
  const { access_token } = await redeemCode(await sendingBy(new Configuration(server, id, secret), send), back, false);
  const ask = async <T>(path: string): Promise<T> => {
    const headers = { "authorization": `Bearer ${access_token}`, "user-agent": "nno-iam" };
    const response = await send(`https://api.github.com${path}`, { headers });
    const body = await response.json();
    if (!response.ok) throw new Error(`GitHub answered ${response.status} for ${path}`);
    return body;
  };
  // The profile's own address is null when it is private, and says nothing of being verified.
  const [user, addresses] = await Promise.all([ask<Claims>("/user"), ask<Claims[]>("/user/emails")]);
  const primary = addresses.find(({ primary }) => primary);
  return profileOf(user.id, { email: primary?.email, name: user.name ?? user.login }, primary?.verified === true);
}

function profileOf(accountId: unknown, { email, name }: Claims, vouched: boolean): SocialProfile {
  if (!accountId) throw new Error("The provider named no account");
  return { accountId: String(accountId), email: addressIn(email), vouched, name: personName(name) };
}
