import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startProcess, temporaryFolder } from "../support/process.js";

const account = (i) => ({ email: `user-${i}@example.com`, name: "Ann", password: PASSWORD });

describe("a process killed during sign-ups", () => {
  it("leaves each address able to sign in or to sign up, and loses no one who was answered", async () => {
    using folder = temporaryFolder();
    const env = { DATA_DIR: folder.path };
    await using killed = await startProcess({ env });
    // They go on until the kill, so it always falls among them.
    const answers = [];
    let begun = 0;
    await atOnce(async () => {
      while (!answers.includes(null)) {
        const i = begun++;
        answers[i] = await killed.anonymous.post("/api/auth/sign-up/email", account(i)).catch(() => null);
        if (answers.filter(Boolean).length === 3) killed.kill();
      }
    }, 8);
    await killed.exited;

    await using iam = await startProcess({ env });
    const kept = new Set((await iam.operator.all("/api/nno/users")).map(({ email }) => email));
    const audited = await iam.operator.all("/api/audit/events?type=user.created");
    assert.deepEqual(new Set(audited.map(({ details }) => details.email)), kept);
    await atOnce(async (i) => {
      if (answers[i]) await ok(iam.bearer(answers[i].body.token).get("/api/nno/session"));
      await ok(iam.anonymous.post(`/api/auth/${kept.has(account(i).email) ? "sign-in" : "sign-up"}/email`, account(i)));
    }, begun);
  });
});
