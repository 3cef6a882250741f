import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { OS, variable } from "./environment.ts";

export function configFolder(os: string = OS): string {
  // The XDG specification has a relative path ignored. It would also scatter credentials over working folders.
  const chosen = [variable("XDG_CONFIG_HOME"), os === "windows" && variable("APPDATA")]
    .find((path) => path && isAbsolute(path));
  return join(chosen || join(homedir(), os === "darwin" ? "Library/Application Support" : ".config"), "nno-iam");
}
