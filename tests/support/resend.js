import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { localServer } from "./local_server.js";

/**
 * Stands in for Resend, idempotency keys included. Set `intercept(request, deliver)` to answer otherwise: it may call
 * `deliver()` and return its answer or any other.
 */
export function startResend() {
  const deliverPromptly = (_request, deliver) => deliver();
  const resend = {
    delivered: [],
    attempts: [],
    intercept: deliverPromptly,
    isIntercepted: () => resend.intercept !== deliverPromptly,

    mailsTo: (address) => resend.delivered.filter(({ to }) => [to].flat().includes(address)),

    /** The link in the newest mail to an address. */
    linkTo(address) {
      const mail = resend.mailsTo(address).at(-1);
      assert.ok(mail, `no mail to ${address}`);
      return new URL(mail.text.match(/https?:\/\/\S+/g).at(-1));
    },

    /** Makes a request that mails a link, and gives the link, however long after the answer it arrives. */
    async linkMailedBy(request, address) {
      const before = resend.mailsTo(address).length;
      await request();
      for (let waited = 0; resend.mailsTo(address).length === before && waited < 30_000; waited += 10) await sleep(10);
      assert.ok(resend.mailsTo(address).length > before, `no new mail to ${address}`);
      return resend.linkTo(address);
    },
  };
  const server = localServer(async (request) => {
    const mail = { ...await request.json(), key: request.headers.get("idempotency-key") };
    resend.attempts.push(mail);
    return await resend.intercept(request, () => {
      if (!mail.key || !resend.delivered.some(({ key }) => key === mail.key)) resend.delivered.push(mail);
      return Response.json({ id: crypto.randomUUID() });
    });
  });
  return Object.assign(resend, server);
}
