import { join } from "node:path";
import { fileURLToPath } from "node:url";
import config from "../deno.json" with { type: "json" };
import { spawnDeno, temporaryFolder } from "../support/process.js";

const HERE = fileURLToPath(new URL(".", import.meta.url));

/** Runs Redocly's linter, with no right to use the network. Gives `{ success, report }`. */
export async function lintDocument(document) {
  using folder = temporaryFolder();
  const file = join(folder.path, "openapi.json");
  await Deno.writeTextFile(file, JSON.stringify(document, null, 2));
  const linter = spawnDeno(
    [
      "run",
      "-A",
      "--deny-net",
      config.imports["@redocly/cli"],
      "lint",
      "--config=redocly.yaml",
      "--format=stylish",
      file,
    ],
    { REDOCLY_TELEMETRY: "off", REDOCLY_SUPPRESS_UPDATE_NOTICE: "true" },
    HERE,
  );
  const { success } = await linter.exited;
  return { success, report: linter.output.join("\n") };
}
