import type { App } from "../http/environment.ts";
import { auditLogPage } from "./components/audit_log.tsx";
import { operator, ranked, signedIn } from "./kit/guards.ts";
import { definePage } from "./kit/page.tsx";
import { ACCOUNT, OPERATOR, ORGANIZATION } from "./paths.ts";

export function auditPages(app: App): void {
  definePage(
    app,
    `${ACCOUNT}/activity`,
    signedIn,
    (context) =>
      auditLogPage(context, {
        title: "Activity",
        lead: "Sign-ins to your account, and changes to what it can do.",
        userId: context.call.caller.user.id,
      }),
  );

  definePage(
    app,
    `${ORGANIZATION}/audit`,
    ranked("admin"),
    (context) =>
      auditLogPage(context, {
        title: "Audit log",
        lead: "Every change of who can do what here, and every refused attempt.",
        orgId: context.organization.id,
      }),
  );

  definePage(
    app,
    `${OPERATOR}/audit`,
    operator,
    (context) =>
      auditLogPage(context, { title: "Platform audit log", lead: "The events of every user and organization." }),
  );
}
