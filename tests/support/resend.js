import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { localServer } from "./local_server.js";

const LINK = /https?:\/\/\S+/;

/**
 * Stands in for Resend, idempotency keys included. Set `intercept(request, deliver)` to answer otherwise: it may call
 * `deliver()` and return its answer or any other.
 */
export function startResend() {
  let held = 0;
  const onHold = [];
  const linksTo = (address) => resend.mailsTo(address).flatMap(({ text }) => text.match(LINK) ?? []);
  const resend = {
    delivered: [],
    attempts: [],
    intercept: (_request, deliver) => deliver(),

    /** Settles as soon as `intercept` is holding a mail up, which it does by returning a promise. */
    holdsUp: () => held > 0 || new Promise((resolve) => onHold.push(resolve)),

    mailsTo: (address) => resend.delivered.filter(({ to }) => [to].flat().includes(address)),

    /** Security notices, the only mail without a link. */
    noticesTo: (address) => resend.mailsTo(address).filter(({ text }) => !LINK.test(text)),

    /** The newest link that was mailed to an address. */
    linkTo(address) {
      const link = linksTo(address).at(-1);
      assert.ok(link, `no link was mailed to ${address}`);
      return new URL(link);
    },

    /** Makes a request that mails a link, and gives the link, however long after the answer it arrives. */
    async linkMailedBy(request, address) {
      const before = linksTo(address).length;
      await request();
      return await linkBeyond(before, address);
    },

    /** Like `linkTo`, but waits for one if none has arrived. */
    awaitLinkTo: (address) => linkBeyond(0, address),
  };

  async function linkBeyond(count, address) {
    for (let waited = 0; linksTo(address).length === count && waited < 30_000; waited += 10) await sleep(10);
    assert.ok(linksTo(address).length > count, `no new link was mailed to ${address}`);
    return resend.linkTo(address);
  }

  const server = localServer(async (request) => {
    const mail = { ...await request.json(), key: request.headers.get("idempotency-key") };
    resend.attempts.push(mail);
    const answer = resend.intercept(request, () => {
      if (!mail.key || !resend.delivered.some(({ key }) => key === mail.key)) resend.delivered.push(mail);
      return Response.json({ id: crypto.randomUUID() });
    });
    if (!(answer instanceof Promise)) return answer;
    held++;
    for (const resolve of onHold.splice(0)) resolve();
    return await answer.finally(() => held--);
  });
  return Object.assign(resend, server);
}
