import { Client, cookiesOf, ok } from "./client.js";

export const PASSWORD = "correct horse battery";

export const SECRETS = {
  BETTER_AUTH_SECRET: "test-secret-0123456789-abcdefghijklmnop",
  AUTH_API_KEY: "test-operator-key-0123456789-abcdefghij",
};

export const unique = (prefix) => `${prefix}-${crypto.randomUUID().slice(0, 8)}`;

/** Sets a scene through a running service's own routes. */
export class Driver {
  constructor({ url, origin = url, mail, operatorKey = SECRETS.AUTH_API_KEY }) {
    Object.assign(this, { url, origin, mail });
    this.anonymous = new Client(url);
    this.operator = this.bearer(operatorKey);
  }

  bearer(token) {
    return new Client(this.url, { authorization: `Bearer ${token}` });
  }

  /** A client that sends the session as a bearer token, with `id`, `email`, `token`, `cookie`, and `browser`, which sends the cookie. */
  sessionFrom(answer) {
    const { token, user: { id, email } } = answer.body;
    const cookie = cookiesOf(answer);
    const browser = new Client(this.url, { cookie, origin: this.origin });
    return Object.assign(this.bearer(token), { id, email, token, cookie, browser });
  }

  async signUp({ email = `${unique("user")}@example.com`, name = "Test User", verified = false } = {}) {
    const answer = await this.anonymous.post("/api/auth/sign-up/email", { email, name, password: PASSWORD });
    await ok(answer);
    const user = this.sessionFrom(answer);
    if (verified) {
      await ok(
        this.anonymous.get(
          `/api/auth/verify-email?token=${(await this.mail.awaitLinkTo(user.email)).searchParams.get("token")}`,
        ),
      );
    }
    return user;
  }

  async signIn(email, password = PASSWORD) {
    const answer = await this.anonymous.post("/api/auth/sign-in/email", { email, password });
    await ok(answer);
    return this.sessionFrom(answer);
  }

  /** Gives a verified user, new if need be. It hashes no password, so it is the quick way to many users or sessions. */
  async signInByMagicLink(email = `${unique("user")}@example.com`) {
    const request = () => ok(this.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    const token = (await this.mail.linkMailedBy(request, email)).searchParams.get("token");
    const answer = await this.anonymous.get(`/api/auth/magic-link/verify?token=${token}`);
    await ok(answer);
    return this.sessionFrom(answer);
  }

  /** Gives `{ id, slug, platformId, owner }`, with the organization active in the owner's session. */
  async createOrganization(owner) {
    owner ??= await this.signInByMagicLink();
    const { orgId, slug, platformId } = await ok(
      owner.browser.post("/api/nno/org-setup", { name: "Acme", slug: unique("org") }),
    );
    return { id: orgId, slug, platformId, owner };
  }

  /** Gives the member's session, with the organization active in it. */
  async addMember(organization, roles = ["member"], user) {
    user ??= await this.signInByMagicLink();
    await ok(this.operator.put(`/api/nno/organizations/${organization.id}/members/${user.id}`, { roles }));
    await ok(user.post("/api/auth/organization/set-active", { organizationId: organization.id }));
    return user;
  }

  async platformAdmin() {
    const user = await this.signInByMagicLink();
    await ok(this.operator.patch(`/api/nno/users/${user.id}`, { role: "platform-admin" }));
    return user;
  }

  /** A client that sends the key, with `id` and `key`. */
  async createApiKey(user, body = {}) {
    const { id, key } = await ok(user.post("/api/auth/api-key/create", body));
    return Object.assign(this.bearer(key), { id, key });
  }

  /** Logs a CLI in as `user`. Gives a client that sends the access token, with `token` and `refreshToken`. */
  async cliLogin(user) {
    const { device_code, user_code } = await ok(this.anonymous.post("/oauth/device/code", { client_id: "nno-cli" }));
    await ok(user.post("/oauth/device/authorize", { user_code }));
    const grant = { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code, client_id: "nno-cli" };
    const { access_token, refresh_token } = await ok(this.anonymous.post("/oauth/device/token", grant));
    return Object.assign(this.bearer(access_token), { token: access_token, refreshToken: refresh_token });
  }

  refresh(refreshToken) {
    return this.anonymous.post("/oauth/token", {
      grant_type: "refresh_token",
      refresh_token: refreshToken,
      client_id: "nno-cli",
    });
  }

  /** A client that sends a service JWT, with `token`. */
  async serviceToken(serviceId = "gateway", targetService = "iam") {
    const { token } = await ok(this.operator.post("/api/nno/service-token", { serviceId, targetService }));
    return Object.assign(this.bearer(token), { token });
  }
}
