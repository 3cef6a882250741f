import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { startIam } from "../support/iam.js";
import { localServer } from "../support/local_server.js";

const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export const DESKTOP = { width: 1280, height: 800 };
export const PHONE = { width: 375, height: 740 };

export function launchBrowser(more = []) {
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const executablePath = Deno.env.get("PATH").split(delimiter)
    .flatMap((folder) => names.map((name) => join(folder, name))).find((path) => existsSync(path));
  assert.ok(executablePath, `none of ${names.join(", ")} is on PATH`);
  return chromium.launch({ executablePath, args: [...OFFLINE, ...more] });
}

/** Passkeys need a host name, so browsers reach the service as `localhost`, through a server of its own. */
export async function startIamOnLocalhost(env = {}) {
  const server = localServer((request, info) => iam.answer(request, info));
  const iam = await startIam({ env: { PUBLIC_URL: `http://localhost:${server.port}`, ...env } });
  const { close } = iam;
  return Object.assign(iam, { close: () => server.close().then(close) });
}

/** One person's browser. `problems` gathers console errors, script errors and requests to other hosts. */
export class Person {
  problems = [];

  static async open(browser, iam, options = {}) {
    const context = await browser.newContext({ baseURL: iam.origin, viewport: DESKTOP, ...options });
    context.setDefaultTimeout(60_000);
    return new Person(await context.newPage(), iam);
  }

  constructor(page, iam) {
    this.page = page;
    page.on("pageerror", (error) => this.problems.push(String(error)));
    page.on("console", (message) => message.type() === "error" && this.problems.push(message.text()));
    page.on("request", (request) => {
      const url = new URL(request.url());
      const trusted = iam.instance.settings.TRUSTED_ORIGINS.includes(url.origin);
      if (url.protocol.startsWith("http") && !trusted) this.problems.push(`requested ${url}`);
    });
  }

  async fill(fields) {
    for (const [label, value] of Object.entries(fields)) {
      const field = this.page.getByLabel(label, { exact: true });
      if (await field.and(this.page.locator("select")).count()) await field.selectOption(value);
      else await field.fill(value);
    }
  }

  /** Clicks a button or link that leads to another page, and waits for that. */
  async follow(name, role = "button") {
    const target = this.page.getByRole(role, { name, exact: true }).first();
    await Promise.all([this.page.waitForEvent("load"), target.click()]);
  }

  async submit(fields, button) {
    await this.fill(fields);
    await this.follow(button);
  }

  /** Chromium logs a page that comes with an error status, which `step` is meant to get. */
  async refusedWith(status, step) {
    await step();
    const logged = this.problems.findIndex((text) => text.includes(`responded with a status of ${status}`));
    assert.notEqual(logged, -1, `no page came with ${status}`);
    this.problems.splice(logged, 1);
  }

  /** Asserts the page's heading, that it fits the screen, that axe finds nothing serious, and that nothing was logged. */
  async sees(heading) {
    const { page } = this;
    assert.equal(await page.locator("h1").innerText(), heading);
    assert.equal(
      await page.evaluate("document.documentElement.scrollWidth <= innerWidth"),
      true,
      `${heading} is too wide`,
    );
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate("axe.run({ preload: false, resultTypes: ['violations'] })");
    const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
    assert.deepEqual(serious.map(({ id, nodes }) => `${heading}: ${id} at ${nodes[0].html}`), []);
    assert.deepEqual(this.problems, []);
  }

  async reads(text) {
    const shown = await this.page.locator("main").innerText();
    assert.ok(shown.includes(text), `“${text}” is not in:\n${shown}`);
  }

  /** Asserts that no line ends inside a word of an email address. */
  async seesWholeAddresses() {
    assert.deepEqual(await this.page.evaluate(brokenAddressWords), []);
  }

  async addVirtualAuthenticator() {
    const devtools = await this.page.context().newCDPSession(this.page);
    await devtools.send("WebAuthn.enable");
    await devtools.send("WebAuthn.addVirtualAuthenticator", {
      options: {
        protocol: "ctap2",
        transport: "internal",
        hasResidentKey: true,
        hasUserVerification: true,
        isUserVerified: true,
      },
    });
  }
}

/** Runs in the page. A word of more than 30 letters may have no line that it fits. */
function brokenAddressWords() {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const broken = [];
  while (texts.nextNode()) {
    const node = texts.currentNode;
    const inAddress = node.parentElement.closest(".address") ? /\S+/g : /\S*@\S+/g;
    for (const address of node.data.matchAll(inAddress)) {
      for (const word of address[0].matchAll(/(?<!\w)\w{2,30}(?!\w)/g)) {
        const range = new Range();
        range.setStart(node, address.index + word.index);
        range.setEnd(node, address.index + word.index + word[0].length);
        if (new Set([...range.getClientRects()].map(({ top }) => top)).size > 1) broken.push(address[0]);
      }
    }
  }
  return broken;
}
