/** Tells the owners before a SAML provider's certificate expires. The sweep clears `warnAt`, and a job then mails. */
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import { ANONYMOUS } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { enqueue, type JobKind } from "../core/jobs/job_kind.ts";
import { queueMail } from "../mail/queue.ts";
import { ownersToMail } from "../organizations/owners.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { DAY, isoTime } from "../support/time.ts";
import { type Connection, connections } from "./resources/connections.ts";

const WARNING_TIME = 30 * DAY;

export function warningTimeFor(certificateExpiresAt: string): string {
  return isoTime(Date.parse(certificateExpiresAt) - WARNING_TIME);
}

export async function warnWhenDue(
  tx: Transaction,
  { before, after }: RowChange<Connection>,
  now: number,
): Promise<void> {
  if (before?.warnAt && after && !after.warnAt) await enqueue({ tx, now }, certificateWarningJob, { id: after.id });
}

export const certificateWarningJob: JobKind<{ id: string }> = {
  name: "certificate-warning",
  atOnce: 1,
  run(instance, { id: requestId, payload }): Promise<void> {
    const call = { instance, caller: ANONYMOUS, client: { requestId, ipAddress: null, userAgent: null } };
    return commitChange(call, async (change) => {
      const { tx, now } = change;
      const connection = await tx.get(connections, payload.id);
      const organization = connection && await tx.get(organizations, connection.orgId);
      if (!organization || !connection.saml || connection.warnAt) return;
      const link =
        `${instance.settings.PUBLIC_URL}/console/organizations/${organization.id}/sso/connections/${connection.id}`;
      for (const owner of await ownersToMail(tx, organization.id)) {
        await queueMail(change, {
          to: owner.email,
          subject: "The certificate of your single sign-on expires",
          lead:
            `The SAML certificate of ${organization.slug} is valid until ${
              connection.saml.certificateExpiresAt.slice(0, 10)
            }. ` +
            "Make a new one at your identity provider, and give its metadata here before you activate it there.",
          action: { button: "Open the connection", link },
          footnote: "You get this because you are an owner of the organization.",
        }, { expiresAt: now + WARNING_TIME, urgency: "normal" });
      }
    });
  },
};
