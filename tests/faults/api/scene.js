/** The things that a valid request needs, each made when it is first asked for. */
import { Authenticator } from "../../support/authenticator.js";
import { Client, ok } from "../../support/client.js";
import { unique } from "../../support/driver.js";
import { RelyingParty } from "../../support/relying_party.js";
import { linkedAccount } from "../../support/sso.js";
import { authenticatorApp, browserAfter, enableTotp } from "../../support/totp.js";

const PARTS = {
  newEmail: () => `${unique("new")}@example.com`,
  newSlug: () => unique("slug"),
  user: (_, iam) => iam.signInByMagicLink(),
  passwordUser: (_, iam) => iam.signUp(),
  cli: async (scene, iam) => iam.cliLogin(await scene.user),
  otherSession: async (scene, iam) => iam.signInByMagicLink((await scene.user).email),
  otherSessionId: async (scene) => (await ok((await scene.otherSession).get("/api/nno/session"))).session.id,

  organization: async (scene, iam) => iam.createOrganization(await scene.user),
  owner: async (scene) => (await scene.organization).owner,
  orgId: async (scene) => (await scene.organization).id,
  member: async (scene, iam) => iam.addMember(await scene.organization),
  memberId: async (scene) => (await ok((await scene.member).get("/api/auth/organization/get-active-member"))).id,
  apiKey: async (scene, iam) => iam.createApiKey(await scene.owner),
  invitee: (_, iam) => iam.signInByMagicLink(),

  async invitation(scene) {
    const path = `/api/nno/organizations/${await scene.orgId}/invitations`;
    return ok((await scene.owner).post(path, { email: (await scene.invitee).email }));
  },

  async newcomerLink(scene, iam) {
    const email = await scene.newEmail;
    const invite = async () =>
      ok((await scene.owner).post(`/api/nno/organizations/${await scene.orgId}/invitations`, { email }));
    return Object.fromEntries((await iam.mail.linkMailedBy(invite, email)).searchParams);
  },

  async grant(scene) {
    const owner = await scene.owner;
    const grant = { orgId: await scene.orgId, userId: owner.id, permission: "zones:read", granted: true };
    return ok(owner.post("/api/nno/grants", grant));
  },

  linkedAccountId: async (scene, iam) => linkedAccount(iam, await scene.user),
  gateway: (_, iam) => iam.serviceToken(),
  async service(_, iam) {
    const service = await ok(iam.operator.post("/api/nno/services", { serviceId: unique("svc"), targets: ["iam"] }));
    return Object.assign(iam.bearer(service.secret), { id: service.serviceId });
  },

  app: (_, iam) => RelyingParty.register(iam),
  appTokens: async (scene) => (await scene.app).signIn(await scene.user),

  deviceCode: (_, iam) => ok(iam.anonymous.post("/oauth/device/code")),
  async approvedDeviceCode(scene) {
    const { user_code, device_code } = await scene.deviceCode;
    await ok((await scene.user).post("/oauth/device/authorize", { user_code }));
    return device_code;
  },

  magicLinkToken: async (scene, iam) => mailedToken(iam, "/api/auth/sign-in/magic-link", await scene.newEmail),
  resetToken: async (scene, iam) => mailedToken(iam, "/api/auth/request-password-reset", (await scene.user).email),
  verificationToken: async (scene, iam) =>
    (await iam.mail.awaitLinkTo((await scene.passwordUser).email)).searchParams.get("token"),
  async deletionToken(scene, iam) {
    const user = await scene.user;
    const link = await iam.mail.linkMailedBy(() => ok(user.post("/api/auth/delete-user", {})), user.email);
    return link.searchParams.get("token");
  },

  totpUser: async (scene, iam) => enableTotp(iam, await scene.user),
  async firstTotpCode(scene) {
    const { totpURI } = await ok((await scene.user).post("/api/auth/two-factor/enable", {}));
    return authenticatorApp(totpURI).code();
  },
  /** A browser that has passed the first factor. */
  async challenged(scene, iam) {
    const user = await scene.totpUser;
    const token = await mailedToken(iam, "/api/auth/sign-in/magic-link", user.email);
    const answer = await iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`);
    return Object.assign(browserAfter(iam, answer), { backupCode: user.backupCodes[0] });
  },

  authenticator: (_, iam) => new Authenticator({ anonymous: unsent(iam.anonymous), origin: iam.origin }),
  passkey: async (scene) => ok((await scene.authenticator).register(await scene.user)),
  passkeyRegistration: async (scene) => (await scene.authenticator).register(unsent(await scene.user), { name: "Key" }),
  async passkeySignIn(scene) {
    await scene.passkey;
    return (await scene.authenticator).signIn();
  },
};

/** Each part is a promise, and `of(part, field)` is the promise of one of its fields. */
export function newScene(iam) {
  const scene = { iam, operator: iam.operator, of: async (part, field) => (await scene[part])[field] };
  for (const [name, make] of Object.entries(PARTS)) {
    let made;
    Object.defineProperty(scene, name, { get: () => made ??= Promise.resolve(make(scene, iam)) });
  }
  return scene;
}

async function mailedToken(iam, path, email) {
  return (await iam.mail.linkMailedBy(() => ok(iam.anonymous.post(path, { email })), email)).searchParams.get("token");
}

/** A client whose POST gives the request in place of sending it. */
function unsent(client) {
  return Object.assign(client.with({}), {
    post(_path, body) {
      return { as: new Client(this.url, this.headers), body };
    },
  });
}
