import { domainToASCII } from "node:url";
import { z } from "zod";

// Zod's pattern takes no top-level domain such as `xn--p1ai`. Better Auth checks addresses with that very object and
// has no option for another, so it is widened in place.
const pattern = z.regexes.email;
pattern.compile(pattern.source.replace(/\[A-Za-z\]\{2,\}\$$/, () => "(?:[A-Za-z]{2,}|xn--[a-z0-9-]*[a-z0-9])$"));

/** A domain with letters beyond ASCII, and with nothing that a URL's parser would decode or cut off. */
const INTERNATIONAL_DOMAIN = /(?<=@)(?=.*\P{ASCII})[A-Za-z0-9.\P{ASCII}-]{1,254}$/u;

/** An address, in the one spelling that is stored and compared: in lower case, with its domain in Punycode. */
export const email = z.string().trim().max(254, { abort: true })
  .overwrite((text) => text.replace(INTERNATIONAL_DOMAIN, (domain) => domainToASCII(domain)))
  .toLowerCase().max(254).check(z.email());
