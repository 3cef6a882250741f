/** Turns stored values into words. */

/** A message of the API, as a sentence. */
export function sentence(message: string): string {
  return message.charAt(0).toUpperCase() + message.slice(1) + (/[.!?]$/.test(message) ? "" : ".");
}

/** Someone who signed up by magic link has no name yet. */
export function nameOf({ name, email }: { name: string; email: string }): string {
  return name || email;
}

/** Such as "an admin and a member". */
export function withArticles(roles: string[]): string {
  return new Intl.ListFormat("en-GB").format(roles.map((role) => `${/^[aeiou]/.test(role) ? "an" : "a"} ${role}`));
}

// Browsers claim to be one another, so the order matters.
const BROWSERS = {
  Edge: /Edg\w*\//,
  Opera: /OPR\//,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrome|CriOS/,
  Safari: /Safari/,
};
const SYSTEMS = {
  iOS: /iPhone|iPad/,
  Android: /Android/,
  Windows: /Windows/,
  macOS: /Mac OS/,
  ChromeOS: /CrOS/,
  Linux: /Linux/,
};

/** Such as "Firefox on Windows". A program that is no browser is named as it names itself. */
export function describeDevice(userAgent: string | null): string {
  if (!userAgent) return "Unknown device";
  const [browser, system] = [BROWSERS, SYSTEMS].map((names) =>
    Object.entries(names).find(([, pattern]) => pattern.test(userAgent))?.[0]
  );
  return browser && system ? `${browser} on ${system}` : userAgent.slice(0, 80);
}
