import { startVitest } from "vitest/node";

// This folder has its own deno.json: Vitest is an optional peer of Better Auth, so one lock would tie it to production.
// Deno loads the modules itself, through the import map, so no node_modules folder is needed.
await startVitest([], {
  root: import.meta.dirname,
  config: false,
  watch: false,
  silent: "passed-only",
  include: ["suites.vitest.js"],
  pool: "threads",
  cache: false,
  experimental: { viteModuleRunner: false, nodeLoader: false },
});
