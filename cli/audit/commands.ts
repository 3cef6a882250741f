import type { Command } from "commander";

export function addAuditCommands(program: Command): void {
  const audit = program.command("audit").description("check or export the sealed audit log");

  audit.command("verify")
    .description("check the log against its seals; the server may keep running")
    .argument("[file]", "a file from audit export, checked with no store and no secret; - is standard input")
    .option("--key <key>", "the public key that must have signed it")
    .option("--seal <file>", "seals saved earlier, which it must hold: an answer of /api/audit/seal, or a process log")
    .action(async (file, options) => (await import("./verify.ts")).verifyLog(file, options));

  audit.command("export")
    .description("write the sealed log to a file; the server may keep running")
    .argument("<file>", "the NDJSON file to write, gzipped if it ends in .gz; - is standard output")
    .action(async (file) => (await import("./export.ts")).exportLog(file));
}
