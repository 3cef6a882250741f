import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import process from "node:process";
import { OS, variable } from "./environment.ts";

/** Whether a browser was started. Failing is no error: the address is on the screen. */
export async function openBrowser(address: string): Promise<boolean> {
  const chosen = variable("BROWSER");
  if (!chosen && !userIsAtDesktop()) return false;
  try {
    await (chosen ? launch(chosen, address) : (await import("open")).default(address));
    return true;
  } catch {
    return false;
  }
}

/** `commandLine` is a program's path, which may hold spaces, or a program and its arguments. */
async function launch(commandLine: string, address: string): Promise<void> {
  const [program, ...options] = existsSync(commandLine) ? [commandLine] : commandLine.split(/\s+/);
  const child = spawn(program, [...options, address], { stdio: "ignore", detached: true });
  await once(child, "spawn");
  child.unref();
}

function userIsAtDesktop(): boolean {
  if (!process.stderr.isTTY || variable("SSH_CONNECTION")) return false;
  const hasDisplay = ["DISPLAY", "WAYLAND_DISPLAY", "WSL_DISTRO_NAME"].some(variable);
  return hasDisplay || OS === "darwin" || OS === "windows";
}
