import process from "node:process";

/** Both runtimes' `--env-file` leave a byte-order mark in the first name, and with it a leading `export`. */
const NOISE_IN_NAMES = /^[\p{Cf}\s]*export\s+|[\p{Cf}\s]/gu;

/** Call it first, in every entry point. */
export function prepareProcess(): void {
  // Deno has none. On Node, a role or a field of that name would reach the prototype in a library's lookup.
  Reflect.deleteProperty(Object.prototype, "__proto__");
  mendEnvironment();
}

/**
 * Gives each variable the name that its file shows, unless that name is set already. It changes the process's own
 * environment, because the runtime reads some variables itself.
 */
function mendEnvironment(): void {
  const { env } = process;
  for (const [name, value] of Object.entries(env)) {
    const shown = name.replace(NOISE_IN_NAMES, "");
    if (shown !== name && /^\w+$/.test(shown)) env[shown] ??= value;
  }
  // Deno puts this one into a header as it is.
  env.DENO_KV_ACCESS_TOKEN &&= env.DENO_KV_ACCESS_TOKEN.trim();
}
