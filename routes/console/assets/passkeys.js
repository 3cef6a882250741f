// Runs a WebAuthn ceremony for a form, and posts the result with it. Everything else is the server's.
const CEREMONIES = {
  register: (options) =>
    navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) }),
  authenticate: (options) =>
    navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) }),
};

const section = document.querySelector("[data-passkey]");
const form = section.querySelector("form");
const problem = section.querySelector("[role=alert]");
const { passkey: ceremony, home } = section.dataset;

const PROBLEMS = {
  NotAllowedError: "The passkey prompt was closed or timed out. Try again.",
  InvalidStateError: "This device already has a passkey for your account.",
  SecurityError: location.origin === home
    ? "Passkeys need a host name, and this service has only an IP address."
    : `Passkeys do not work at this address. Open ${home} instead.`,
};

if (globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON) {
  section.hidden = false;
  document.querySelector("[data-without-passkeys]")?.remove();
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  problem.hidden = true;
  try {
    const answer = await fetch(`/api/auth/passkey/generate-${ceremony}-options`);
    const options = await answer.json();
    if (!answer.ok) throw new Error(options.message);
    form.elements.credential.value = JSON.stringify(await CEREMONIES[ceremony](options));
    form.submit();
  } catch (error) {
    problem.textContent = PROBLEMS[error.name] ?? error.message;
    problem.hidden = false;
  }
});
