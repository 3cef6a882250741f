import assert from "node:assert/strict";

/** An HTTP client with fixed headers. Answers are `{ status, headers, text, body }`; redirects are not followed. */
export class Client {
  constructor(url, headers = {}) {
    this.url = url;
    this.headers = headers;
  }

  /** The same caller with more headers; `undefined` removes one. */
  with(headers) {
    return Object.assign(Object.create(Object.getPrototypeOf(this)), this, {
      headers: { ...this.headers, ...headers },
    });
  }

  /** The same caller at another instance. */
  at(instance) {
    return Object.assign(this.with({}), { url: instance.url });
  }

  /** A string or bytes are sent as they are, URLSearchParams as a form, anything else as JSON. */
  async request(method, path, body) {
    const isForm = body instanceof URLSearchParams;
    const headers = { ...(body !== undefined && !isForm && { "content-type": "application/json" }), ...this.headers };
    const response = await fetch(new URL(path, this.url), {
      method,
      headers: Object.entries(headers).filter(([, value]) => value !== undefined),
      body: isForm || typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
      redirect: "manual",
    });
    const text = await response.text();
    const isJson = text && /^application\/(scim\+)?json/.test(response.headers.get("content-type"));
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  get(path) {
    return this.request("GET", path);
  }
  post(path, body) {
    return this.request("POST", path, body);
  }
  put(path, body) {
    return this.request("PUT", path, body);
  }
  patch(path, body) {
    return this.request("PATCH", path, body);
  }
  delete(path) {
    return this.request("DELETE", path);
  }

  /** Every item of a list, following its cursors. */
  async all(path) {
    const items = [];
    const url = new URL(path, this.url);
    while (true) {
      const { data, cursor } = await ok(this.get(url));
      items.push(...data);
      if (cursor === null) return items;
      url.searchParams.set("cursor", cursor);
    }
  }
}

/** Asserts the status, any 2xx by default, and gives the body. */
export async function ok(pending, status) {
  const answer = await pending;
  const expected = status ? answer.status === status : answer.status >= 200 && answer.status < 300;
  assert.ok(expected, `expected ${status ?? "2xx"}, got ${answer.status}: ${answer.text.slice(0, 500)}`);
  return answer.body;
}

/** Asserts an error's status and code, in our envelope or Better Auth's flat shape, and gives the error. */
export async function refused(pending, status, code) {
  const body = await ok(pending, status);
  const error = typeof body?.error === "object" ? body.error : body;
  if (code) assert.equal(error.code, code);
  return error;
}

/** The `Cookie` header that a browser would send after this answer. */
export function cookiesOf(answer) {
  return answer.headers.getSetCookie().map((line) => line.split(";")[0]).filter((pair) => !pair.endsWith("=")).join(
    "; ",
  );
}

export function atOnce(work, count = 20) {
  return Promise.all(Array.from({ length: count }, (_, i) => work(i)));
}

/** Such as `{ 201: 1, 409: 19 }`. */
export function statusCounts(answers) {
  const counts = {};
  for (const { status } of answers) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}
