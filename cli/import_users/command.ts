import { type Command, Option } from "commander";
import { FORMAT_NAMES } from "../../lib/user_import/formats/names.ts";

export function addImportUsersCommand(program: Command): void {
  program.command("import-users")
    .description("bring users in from another system; the server may keep running")
    .argument("<files...>", "the files of one export; - is standard input")
    .addOption(new Option("--from <format>", "their format, where it is not recognized").choices(FORMAT_NAMES))
    .option("--dry-run", "give the same report, and write nothing")
    .option("--report <file>", "write the report there, as CSV, or as JSON if the name ends in .json")
    .option("--old-secret-file <file>", "holds the old BETTER_AUTH_SECRET, which opens Better Auth's second factors")
    .option("--hash-config <file>", "holds Firebase's password hash parameters")
    .option("--try-password <email>", "import nothing unless the password on standard input fits this user's hash")
    .option("--owner <email>", "the owner of each new organization that has none")
    .option("--drop-unreadable", "import users whose hash or second factor cannot be read, without it")
    .option("--encoding <name>", "of files that are not Unicode (default: windows-1252)")
    .action(async (files, options) => (await import("./import_users.ts")).importUsers(files, options));
}
