import type { OpenAPIHono } from "@hono/zod-openapi";
import type { Context } from "hono";
import type { Client } from "../../lib/core/caller.ts";
import type { Instance } from "../../lib/core/instance.ts";

export interface AppEnvironment {
  Bindings: { remoteAddr?: { hostname: string } };
  Variables: {
    instance: Instance;
    client: Client;
    traceId?: string;
    /** Names the route in the log, where its pattern says too little. */
    routeName?: string;
  };
}

export type App = OpenAPIHono<AppEnvironment>;
export type AppContext = Context<AppEnvironment>;
