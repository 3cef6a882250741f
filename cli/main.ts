/** The `nno-iam` command. Each command's code is imported when it runs, so that none waits for the server's. */
import process from "node:process";
import { Command, CommanderError } from "commander";
import { prepareProcess } from "../lib/runtime/process.ts";
import { VERSION } from "../lib/runtime/version.ts";
import { addAuditCommands } from "./audit/commands.ts";
import { addDataCommands } from "./data/commands.ts";
import { CliError, EXIT } from "./errors.ts";
import { addImportUsersCommand } from "./import_users/command.ts";
import { DEFAULT_SERVER } from "./server_address.ts";
import { tell } from "./terminal.ts";

/** Errors from below this folder whose message says all there is to say. */
const SELF_EXPLAINING = ["SettingsError", "StoreMismatchError", "StoreUnavailableError", "ApiError"];

const program = new Command("nno-iam")
  .description("Run NNO IAM, or log in to it.")
  .version(VERSION, "-V, --version", "print the version")
  .showHelpAfterError("Run it with --help for the usage.")
  .exitOverride();

loginCommand("login", "log in by approving a code in the browser")
  .option("--token [token]", "use an API key or another token; without a value, read it from standard input")
  .option("--no-browser", "only show the address")
  .action(async (options) => (await import("./commands/login.ts")).login(options));

loginCommand("whoami", "show who is logged in")
  .option("--json", "print the server's answer as JSON")
  .action(async (options) => (await import("./commands/whoami.ts")).whoami(options));

loginCommand("token", "print a fresh access token, for scripts")
  .action(async (options) => (await import("./commands/token.ts")).token(options));

loginCommand("logout", "end the login, here and at the server")
  .action(async (options) => (await import("./commands/logout.ts")).logout(options));

program.command("serve")
  .description("run the server, with the settings in the environment")
  .action(async () => void await import("../main.ts"));

program.command("bootstrap")
  .description("make the first operator")
  .argument("<email>", "the operator's address")
  .option("--iam-url <url>", "a server elsewhere, whose operator key is in AUTH_API_KEY")
  .action(async (email, options) => (await import("./commands/bootstrap.ts")).bootstrap(email, options));

addDataCommands(program);
addAuditCommands(program);
addImportUsersCommand(program);

prepareProcess();
try {
  await program.parseAsync(process.argv.slice(2), { from: "user" });
} catch (error) {
  process.exit(explain(error));
}

function loginCommand(name: string, description: string): Command {
  return program.command(name)
    .description(description)
    .option(
      "--iam-url <url>",
      `the server (default: NNO_IAM_URL, else that of the last login, else ${DEFAULT_SERVER})`,
    );
}

function explain(error: unknown): number {
  if (error instanceof CommanderError) {
    return error.code === "commander.error" ? error.exitCode : error.exitCode && EXIT.usage;
  }
  if (error instanceof CliError) {
    tell(error.message, ...error.advice ? [error.advice] : []);
    return EXIT[error.failure];
  }
  if (!(error instanceof Error && SELF_EXPLAINING.includes(error.name))) throw error;
  tell(...error.message.split("\n"));
  return EXIT.failed;
}
