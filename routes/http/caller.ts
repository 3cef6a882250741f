import { credentialMemory } from "../../lib/authentication/credential_memory.ts";
import { identify, type Presented, sessionTokenOf } from "../../lib/authentication/identify.ts";
import type { Place } from "../../lib/authentication/snapshot.ts";
import type { Caller } from "../../lib/core/caller.ts";
import type { AppContext } from "./environment.ts";

/** `identify`, for a request. Once a cookie's session has been extended, the answer renews the cookie. */
export async function identifyCaller(c: AppContext, presented: Presented, place?: Place): Promise<Caller> {
  const instance = c.get("instance");
  const caller = await identify(instance, presented, place);
  if (caller.kind === "cookie" && caller.credential.renewed) {
    const cookie = credentialMemory(instance).cookies.setCookieHeader(sessionTokenOf(instance, presented)!);
    c.header("Set-Cookie", cookie, { append: true });
  }
  return caller;
}
