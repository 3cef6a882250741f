import { ok } from "../support/client.js";
import { basic, RelyingParty } from "../support/relying_party.js";
import { scimClient } from "../support/scim.js";
import { endpointWithDelivery } from "../support/webhooks.js";

/** One organization with something of everything in it, and every kind of caller. */
export async function setScene(iam) {
  const org = await iam.createOrganization();
  const { id: orgId, owner } = org;
  // A second owner, so that the first may leave.
  await iam.addMember(org, ["owner"]);
  const [admin, member] = [await iam.addMember(org, ["admin"]), await iam.addMember(org)];
  const colleague = await iam.addMember(org);
  const { id: otherOrgId, owner: otherOwner } = await iam.createOrganization();
  const [stranger, platformAdmin] = [await iam.signInByMagicLink(), await iam.platformAdmin()];

  await ok(owner.post("/api/nno/roles", { orgId, role: "billing", permissions: ["billing:*"] }));
  const grant = await ok(
    owner.post("/api/nno/grants", { orgId, userId: colleague.id, permission: "a:b", granted: true }),
  );
  const invitation = await ok(owner.post(`/api/nno/organizations/${orgId}/invitations`, { email: stranger.email }));
  const { secret } = await ok(iam.operator.post("/api/nno/services", { serviceId: "gateway", targets: ["iam"] }));
  const [ownerCli, ownerKey] = [await iam.cliLogin(owner), await iam.createApiKey(owner)];
  const app = await RelyingParty.register(iam);
  // Of a user with every right, so that one which passed for their session would show.
  const appTokens = await app.signIn(platformAdmin);

  /** `scheme` names the credential in the OpenAPI document; `user` is a session of the person behind it. */
  const caller = (client, scheme, user) => ({ client, scheme, user });
  const session = (user) => caller(user, "sessionToken", user);
  const callers = {
    nobody: caller(iam.anonymous),
    unknownToken: caller(iam.bearer("x".repeat(32))),
    refreshToken: caller(iam.bearer(ownerCli.refreshToken)),
    jwtForAnotherAudience: caller(await iam.serviceToken("registry", "billing")),
    idToken: caller(iam.bearer(appTokens.id_token)),
    appAccessToken: caller(iam.bearer(appTokens.access_token), "appAccessToken"),
    appRefreshToken: caller(iam.bearer(appTokens.refresh_token)),
    authorizationCode: caller(iam.bearer(await app.code(platformAdmin))),
    clientSecret: caller(iam.bearer(app.clientSecret)),
    appByBasic: caller(iam.anonymous.with(basic(app.clientId, app.clientSecret)), "appSecret"),

    stranger: session(stranger),
    otherOwner: session(otherOwner),
    member: session(member),
    admin: session(admin),
    owner: session(owner),
    platformAdmin: session(platformAdmin),
    ownerCookie: caller(owner.browser, "sessionCookie", owner),
    platformAdminCookie: caller(platformAdmin.browser, "sessionCookie", platformAdmin),

    memberCli: caller(await iam.cliLogin(member), "cliAccessToken", member),
    ownerCli: caller(ownerCli, "cliAccessToken", owner),
    platformAdminCli: caller(await iam.cliLogin(platformAdmin), "cliAccessToken", platformAdmin),

    ownerApiKey: caller(ownerKey, "apiKey", owner),
    ownerApiKeyHeader: caller(iam.anonymous.with({ "x-api-key": ownerKey.key }), "apiKeyHeader", owner),
    platformAdminApiKey: caller(await iam.createApiKey(platformAdmin), "apiKey", platformAdmin),

    operatorKey: caller(iam.operator, "operatorKey"),
    serviceSecret: caller(iam.bearer(secret), "serviceSecret"),
    scimToken: caller(await scimClient(iam, orgId), "scimToken"),
    otherScimToken: caller(await scimClient(iam, otherOrgId), "scimToken"),
    gatewayJwt: caller(await iam.serviceToken("gateway"), "serviceToken"),
    registryJwt: caller(await iam.serviceToken("registry"), "serviceToken"),
  };

  const { id: colleagueMemberId } = await ok(colleague.get("/api/auth/organization/get-active-member"));
  return {
    iam,
    callers,
    org,
    orgId,
    colleague,
    colleagueMemberId,
    stranger,
    unverified: await iam.signUp(),
    grant,
    invitation,
    app,
    webhook: await endpointWithDelivery(iam, orgId),
    platformWebhook: await endpointWithDelivery(iam, null, otherOrgId),
  };
}
