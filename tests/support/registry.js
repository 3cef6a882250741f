import { localServer } from "./local_server.js";

/**
 * Stands in for the Registry: one platform a slug, and the same answer again for a repeated idempotency key. Set
 * `intercept(create)` to answer otherwise; `create()` does the usual work and gives the usual answer.
 */
export function startRegistry() {
  const closing = Promise.withResolvers();
  const registry = {
    requests: [],
    platforms: [],
    intercept: (create) => create(),

    /** Holds the next request, before or after doing its work. Gives `{ arrived, answer }`. */
    holdNext({ afterCreating = false } = {}) {
      const [arrived, released] = [Promise.withResolvers(), Promise.withResolvers()];
      registry.intercept = async (create) => {
        registry.intercept = (create) => create();
        const created = afterCreating && create();
        arrived.resolve();
        await Promise.race([released.promise, closing.promise]);
        return created || create();
      };
      return { arrived: arrived.promise, answer: released.resolve };
    },

    answerNext(answer) {
      registry.intercept = (create) => {
        registry.intercept = (create) => create();
        return answer(create);
      };
    },
  };

  const server = localServer(async (request) => {
    const { method, headers } = request;
    const body = await request.json();
    const key = headers.get("idempotency-key");
    registry.requests.push({ method, path: new URL(request.url).pathname, headers: new Headers(headers), body, key });
    return await registry.intercept(() => {
      let platform = registry.platforms.find(({ slug }) => slug === body.slug);
      if (platform && platform.key !== key) return Response.json({ error: "taken" }, { status: 409 });
      if (!platform) registry.platforms.push(platform = { id: crypto.randomUUID(), slug: body.slug, key });
      return Response.json({ id: platform.id, ...body }, { status: 201 });
    });
  });

  const close = () => (closing.resolve(), server.close());
  return Object.assign(registry, { url: server.url, close, [Symbol.asyncDispose]: close });
}
