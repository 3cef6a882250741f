import process from "node:process";

export const OS: string = process.platform === "win32" ? "windows" : process.platform;

/** An empty value counts as unset, as in the server's settings. */
export function variable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}
