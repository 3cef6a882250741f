import type { Command } from "commander";

/** The commands that work on the store which the settings name. Their code is imported when they run. */
export function addDataCommands(program: Command): void {
  program.command("export")
    .description("write the whole store to a file; the server may keep running")
    .argument("<file>", "the NDJSON file to write, gzipped if it ends in .gz; - is standard output")
    .action(async (file) => (await import("./export.ts")).exportToFile(file));

  program.command("import")
    .description("fill an empty store from an export")
    .argument("<file>", "the NDJSON file to read, gzipped or not; - is standard input")
    .option("--replace-unused", "accept a store without users on which a server, now stopped, has been started")
    .action(async (file, options) => (await import("./import.ts")).importFromFile(file, options));

  program.command("verify")
    .description("check the store's indexes and invariants; the server may keep running")
    .option("--repair", "mend what can be mended without a decision")
    .action(async (options) => (await import("./verify.ts")).verify(options));
}
