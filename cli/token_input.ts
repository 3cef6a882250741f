import { exit, stdin } from "node:process";
import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import { decodeText } from "./decode_text.ts";
import { CliError, EXIT } from "./errors.ts";
import { tokenText } from "./iam_api.ts";
import { tell } from "./terminal.ts";

/** The value of `--token`. With none, or `-`, it is read from standard input, which no shell history records. */
export async function readToken(given: string | true): Promise<string> {
  const text = given === true || given === "-" ? await readStandardInput("Paste the token") : given;
  const { data: token } = tokenText.safeParse(text.trim().replace(/^bearer\s+/i, ""));
  if (token) return token;
  throw new CliError(
    "usage",
    text.trim() ? "That is not a token: a token is one word of printable ASCII." : "The token is empty.",
    "Give it as --token TOKEN, or on standard input: nno-iam login --token < key.txt",
  );
}

/** All that is piped in, or one hidden line at a terminal. */
export async function readStandardInput(request: string): Promise<string> {
  if (!stdin.isTTY) return decodeText(await buffer(stdin));
  // With no output to echo to, what is typed stays hidden.
  const lines = createInterface({ input: stdin, terminal: true });
  // The terminal is raw, so Ctrl-C arrives as a key.
  lines.on("SIGINT", () => {
    lines.close();
    exit(EXIT.interrupted);
  });
  tell(`${request} and press Enter. It will not be shown.`);
  try {
    for await (const line of lines) return line;
    return "";
  } finally {
    lines.close();
  }
}
