// Offers the members who match what is typed. Choosing one fills in their address.

const PAUSE_MS = 150;

document.querySelectorAll("[data-members]").forEach(enliven);

function enliven(picker) {
  const input = picker.querySelector("input");
  const matches = picker.querySelector(".matches");
  let timer;

  function choice({ name, email }) {
    const button = Object.assign(document.createElement("button"), { type: "button" });
    button.textContent = name ? `${name} (${email})` : email;
    button.addEventListener("click", () => {
      input.value = email;
      close();
    });
    return button;
  }

  function close() {
    clearTimeout(timer);
    matches.replaceChildren();
    input.focus();
  }

  async function offer(q) {
    const answer = await fetch(`${picker.dataset.members}?${new URLSearchParams({ q, limit: 8 })}`).catch(() => null);
    const page = answer?.ok && await answer.json();
    if (input.value.trim() !== q) return;
    const note = !page ? "The search failed. Type the whole address." : page.cursor ? "Type more to see others." : "";
    const text = note || (page.data.length === 0 ? "No member matches." : "");
    const notes = text ? [Object.assign(document.createElement("p"), { textContent: text })] : [];
    matches.replaceChildren(...page ? page.data.map(choice) : [], ...notes);
  }

  input.addEventListener("input", () => {
    const q = input.value.trim();
    clearTimeout(timer);
    if (q) timer = setTimeout(() => offer(q), PAUSE_MS);
    else matches.replaceChildren();
  });

  picker.addEventListener("keydown", (event) => {
    if (event.key === "Escape") close();
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const stops = [input, ...matches.querySelectorAll("button")];
    stops[stops.indexOf(document.activeElement) + step]?.focus();
  });

  document.addEventListener("focusin", ({ target }) => picker.contains(target) || matches.replaceChildren());
}
