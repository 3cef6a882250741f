import assert from "node:assert/strict";
import { Client } from "../support/client.js";

const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'" };
const unescape = (html) => html.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => ENTITIES[name]);

/** A browser with no script: it keeps cookies, sends its Origin with forms, and follows redirects within the service. */
export class Tab {
  /** `user` is a session of the driver's. */
  constructor(iam, user, headers = {}) {
    this.client = new Client(iam.url, { origin: iam.origin, ...headers });
    this.cookies = new Map(user ? [user.cookie.split("=")] : []);
  }

  get cookie() {
    return [...this.cookies].map((pair) => pair.join("=")).join("; ");
  }

  open(path) {
    return this.request("GET", path);
  }

  /** An array is sent as a repeated field. */
  post(path, fields) {
    const pairs = Object.entries(fields).flatMap(([name, value]) => [value].flat().map((item) => [name, item]));
    return this.request("POST", path, new URLSearchParams(pairs));
  }

  confirm(path, fields) {
    return this.post(path, { intent: "confirm", ...fields });
  }

  /** Gives the page where it ends, or, with `leftFor`, the redirect that leads elsewhere. */
  async request(method, path, body) {
    const url = new URL(path, this.client.url);
    const answer = await this.client.with({ cookie: this.cookie }).request(method, url, body);
    for (const line of answer.headers.getSetCookie()) {
      const [name, value] = line.split(";")[0].split("=");
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    const location = answer.headers.get("location") ?? answer.headers.get("refresh")?.replace("0; url=", "");
    if (!location) return new Page(url, answer);
    const next = new URL(location, url);
    return next.origin === url.origin ? await this.open(next) : { leftFor: next.href };
  }
}

class Page {
  constructor(url, { status, headers, text }) {
    Object.assign(this, { status, headers, html: text, at: url.pathname + url.search });
    this.text = unescape(text.replace(/^.*<main[^>]*>/s, "").replaceAll("<wbr/>", "").replace(/<[^>]*>/g, " ")).replace(
      /\s+/g,
      " ",
    );
  }

  #find(pattern) {
    const found = pattern.exec(this.html)?.[1];
    return found && unescape(found);
  }

  get heading() {
    return this.#find(/<h1>([^<]*)/);
  }
  get secret() {
    return this.#find(/id="secret">([^<]*)/);
  }
  get nextPage() {
    return this.#find(/rel="next" href="([^"]*)/);
  }

  /** The target of the link whose text starts so. */
  link(text) {
    return this.#find(new RegExp(`href="([^"]*)">${text}`));
  }

  valueOf(name) {
    return this.#find(new RegExp(`<input[^>]* name="${name}"[^>]* value="([^"]*)`)) ??
      this.#find(new RegExp(`<textarea[^>]* name="${name}"[^>]*>([^<]*)`));
  }

  /** What is said beside a field. */
  problemOf(name) {
    return this.#find(new RegExp(`class="problem" id="[\\w-]+-${name}-note"[^>]*>([^<]*)`));
  }
}

/** Asserts that a page says something, and its status. */
export async function shows(pending, text, status = 200) {
  const page = await pending;
  assert.ok(page.text?.includes(text), `“${text}” is not at ${page.at ?? page.leftFor}: ${page.text}`);
  assert.equal(page.status, status);
  return page;
}

export const organizationPath = ({ id }, below) => `/console/organizations/${id}${below}`;
