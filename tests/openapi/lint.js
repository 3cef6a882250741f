import { ok } from "../support/client.js";
import { startIam } from "../support/iam.js";
import { lintDocument } from "./linter.js";

await using iam = await startIam();
const { success, report } = await lintDocument(await ok(iam.anonymous.get("/openapi.json")));
console.log(report);
Deno.exitCode = success ? 0 : 1;
