/** The console and the hosted pages. */
import { ApiError } from "../../lib/core/errors.ts";
import type { App } from "../http/environment.ts";
import { apiKeyPages } from "./account/api_keys.tsx";
import { connectedAppPages } from "./account/connected_apps.tsx";
import { linkedAccountsPage } from "./account/linked_accounts.tsx";
import { ownAccountPages } from "./account/own_account.tsx";
import { passkeyPages } from "./account/passkeys.tsx";
import { passwordPage } from "./account/password.tsx";
import { profilePage } from "./account/profile.tsx";
import { sessionPages } from "./account/sessions.tsx";
import { twoFactorPages } from "./account/two_factor.tsx";
import { assetRoutes } from "./assets.ts";
import { auditPages } from "./audit.ts";
import { acceptInvitationPage } from "./entry/accept_invitation.tsx";
import { activatePage } from "./entry/activate.tsx";
import { magicLinkPage } from "./entry/magic_link.tsx";
import { forgotPasswordPage, resetPasswordPage } from "./entry/password_reset.tsx";
import { signInPage } from "./entry/sign_in.tsx";
import { signOutPage } from "./entry/sign_out.tsx";
import { signUpPage } from "./entry/sign_up.tsx";
import { socialCallbackPages } from "./entry/social.tsx";
import { ssoPages } from "./entry/sso.tsx";
import { stepUpPage } from "./entry/step_up.tsx";
import { challengePage } from "./entry/two_factor.tsx";
import { verifyEmailPage } from "./entry/verify_email.tsx";
import { anyone } from "./kit/guards.ts";
import { definePage } from "./kit/page.tsx";
import { authorizePage } from "./openid/authorize.tsx";
import { logoutPage } from "./openid/logout.tsx";
import { appPages } from "./operator/apps.tsx";
import { operatorOrganizationPages } from "./operator/organizations.tsx";
import { servicePages } from "./operator/services.tsx";
import { signingKeyPages } from "./operator/signing_keys.tsx";
import { userSupportPages } from "./operator/user_support.tsx";
import { operatorUserPages } from "./operator/users.tsx";
import { directorySyncPages } from "./organization/directory_sync.tsx";
import { explorerPage } from "./organization/explorer.tsx";
import { grantPages } from "./organization/grants.tsx";
import { invitationPages } from "./organization/invitations.tsx";
import { memberPages } from "./organization/members.tsx";
import { newOrganizationPage } from "./organization/new_organization.tsx";
import { ownOrganizationPages } from "./organization/organizations.tsx";
import { rolePages } from "./organization/roles.tsx";
import { settingsPages } from "./organization/settings.tsx";
import { ssoSetUpPages } from "./organization/sso/overview.tsx";
import { CONSOLE } from "./paths.ts";
import { webhookPages } from "./webhooks/endpoints.tsx";

export function consoleRoutes(app: App): void {
  // Better Auth's links lead here when they name no other place.
  app.get("/", (c) => {
    const { APP_URL, PUBLIC_URL } = c.var.instance.settings;
    return c.redirect(APP_URL && APP_URL !== `${PUBLIC_URL}/` ? APP_URL : CONSOLE);
  });
  app.get(`${CONSOLE}/`, (c) => c.redirect(CONSOLE));
  assetRoutes(app);

  signInPage(app);
  signUpPage(app);
  signOutPage(app);
  challengePage(app);
  stepUpPage(app);
  ssoPages(app);
  socialCallbackPages(app);
  magicLinkPage(app);
  verifyEmailPage(app);
  forgotPasswordPage(app);
  resetPasswordPage(app);
  acceptInvitationPage(app);
  activatePage(app);
  authorizePage(app);
  logoutPage(app);

  profilePage(app);
  ownAccountPages(app);
  passwordPage(app);
  twoFactorPages(app);
  passkeyPages(app);
  linkedAccountsPage(app);
  sessionPages(app);
  apiKeyPages(app);
  connectedAppPages(app);

  ownOrganizationPages(app);
  newOrganizationPage(app);
  memberPages(app);
  invitationPages(app);
  rolePages(app);
  grantPages(app);
  explorerPage(app);
  ssoSetUpPages(app);
  directorySyncPages(app);
  settingsPages(app);
  auditPages(app);
  webhookPages(app);

  operatorOrganizationPages(app);
  operatorUserPages(app);
  userSupportPages(app);
  appPages(app);
  servicePages(app);
  signingKeyPages(app);

  definePage(app, `${CONSOLE}/*`, anyone, () => {
    throw new ApiError("NOT_FOUND", "The console has no page at this address");
  });
}
