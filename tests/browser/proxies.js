/** Debian's nginx and Caddy, each running the recipe in docs/guides/gate with only its ports changed. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";

const TEMP_PATHS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path .;`).join(" ");

export const PROXIES = {
  nginx: {
    recipe: "nginx.conf",
    wrap: (site) =>
      `daemon off; master_process off; pid pid; events {} http { access_log off; ${TEMP_PATHS}\n${site}\n}`,
    command: (folder) => ["nginx", "-p", folder, "-e", "stderr", "-c", "config"],
  },
  Caddy: {
    recipe: "Caddyfile",
    wrap: (site) => `{\n\tadmin off\n}\n\n${site}`,
    command: () => ["caddy", "run", "--adapter", "caddyfile", "--config", "config"],
  },
};

/** Gives a function that stops it. */
export async function startProxy({ recipe, wrap, command }, ports) {
  const actual = { 8080: ports.proxy, 8787: ports.iam, 3000: ports.app };
  const site = await readFile(new URL(`../../docs/guides/gate/${recipe}`, import.meta.url), "utf8");
  return await runServer(wrap(site.replace(/\b(8080|8787|3000)\b/g, (port) => actual[port])), command, ports.proxy);
}

/** Runs a program on a file named `config`, until it answers on `port`. Gives a function that stops it. */
export async function runServer(config, command, port) {
  const folder = await mkdtemp(join(tmpdir(), "nno-iam-proxy-"));
  await writeFile(join(folder, "config"), config);

  const [program, ...args] = command(folder);
  const env = { PATH: `${process.env.PATH}:/usr/sbin`, HOME: folder };
  // In a process group of its own, since Apache signals its whole group when it stops.
  const child = spawn(program, args, { cwd: folder, env, detached: true, stdio: ["ignore", "ignore", "pipe"] });
  let output = "";
  child.stderr.on("data", (text) => output += text);
  const closed = once(child, "close").catch((error) => output += error).then(() => rm(folder, { recursive: true }));

  const answers = () =>
    fetch(`http://127.0.0.1:${port}`, { redirect: "manual" }).then((answer) => answer.text().then(() => true))
      .catch(() => false);
  while (!await answers()) {
    if (await Promise.race([closed.then(() => true), sleep(50)])) throw new Error(`${program} ended: ${output}`);
  }
  return () => {
    child.kill();
    return closed;
  };
}
