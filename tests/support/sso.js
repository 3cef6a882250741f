/** Organizations with single sign-on, and a browser's way through it. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { accounts } from "../../lib/users/resources/accounts.ts";
import { Tab } from "../console/support.js";
import { Client, ok } from "./client.js";
import { unique } from "./driver.js";
import { requestIn, SamlProvider } from "./saml_provider.js";

/** An organization with a verified `domain`. `api` is its path, and `address()` gives a new address in the domain. */
export async function organizationWithDomain(iam, org) {
  org ??= await iam.createOrganization();
  const [api, domain] = [`/api/nno/organizations/${org.id}`, `${unique("corp")}.test`];
  await ok(iam.operator.post(`${api}/domains`, { domain, verified: true }));
  return { ...org, api, domain, address: () => `${unique("person")}@${domain}` };
}

/**
 * The same with a SAML `provider` and its `connection`. `signIn(options)` takes those of the provider's `respond`, such
 * as `{ email, groups }`, and `tab`, `start` and `afterSigning`. It gives the last page, with the `tab`.
 */
export async function samlOrganization(iam, { org, provider = new SamlProvider(), ...settings } = {}) {
  org = await organizationWithDomain(iam, org);
  const body = { type: "saml", metadataXml: provider.metadata(), ...settings };
  const connection = await ok(org.owner.post(`${org.api}/sso-connections`, body), 201);
  async function signIn({ tab = new Tab(iam), start = (tab) => tab.open(`/sso/start?org=${org.slug}`), ...options }) {
    const request = requestIn((await start(tab)).leftFor);
    const xml = provider.respond({ ...request, ...options.request }, options);
    return Object.assign(await postToAcs(iam, tab, request, options.afterSigning?.(xml) ?? xml), { tab });
  }
  return { ...org, provider, connection, signIn };
}

/** Gives the id of a connection that has no provider yet. */
export async function draftConnection(caller, orgId) {
  return (await ok(caller.post(`/api/nno/organizations/${orgId}/sso-connections`, { type: "saml", enabled: false })))
    .id;
}

/** Gives the id of a linked account of the user's, put straight into the store. A process must be given its `store`. */
export async function linkedAccount({ instance, store = instance.store }, user, providerId = "github") {
  const [id, time] = [unique("account"), new Date().toISOString()];
  const account = { id, userId: user.id, providerId, accountId: id, createdAt: time, updatedAt: time };
  await store.transact((tx) => tx.insert(accounts, account));
  return id;
}

/** As a browser posts it: from another site, and so without cookies until the redirect. */
export async function postToAcs(iam, tab, { acsUrl, relayState }, xml) {
  const fields = { SAMLResponse: Buffer.from(xml).toString("base64"), RelayState: relayState ?? "" };
  const foreign = new Tab(iam, null, { origin: "https://idp.test" });
  foreign.open = (url) => tab.open(url);
  return await foreign.post(new URL(acsUrl).pathname, fields);
}

/** The session that a tab holds, as the driver gives sessions. */
export async function sessionIn(iam, tab) {
  const pair = [...tab.cookies].find(([name]) => name.endsWith("session_token"));
  assert.ok(pair, "the browser holds no session");
  const [cookie, token] = [pair.join("="), pair[1].split(".")[0]];
  const { id, email } = (await ok(iam.bearer(token).get("/api/auth/get-session"))).user;
  const browser = new Client(iam.url, { cookie, origin: iam.origin });
  return Object.assign(iam.bearer(token), { id, email, token, cookie, browser });
}

/** The session that a sign-in ends in. */
export async function signedIn(iam, pending) {
  const page = await pending;
  assert.ok(page.leftFor || page.status === 200, page.text);
  return await sessionIn(iam, page.tab);
}

/** Asserts that a sign-in ends on the page of a refusal, without a session, and with an event of this code. */
export async function refusedSignIn(iam, pending, code, orgId) {
  const page = await pending;
  assert.deepEqual([page.status, page.heading], [403, "That sign-in was refused"], page.text);
  assert.doesNotMatch(page.tab?.cookie ?? "", /session_token|two_factor/);
  const [event] = (await ok(iam.operator.get("/api/audit/events?type=sign-in.failed&limit=1"))).data;
  assert.deepEqual([event.details.code, event.orgId, event.userId], [code, orgId ?? null, null], event.details.detail);
  assert.equal(event.requestId, page.headers.get("x-request-id"));
  return { page, event };
}
