/** Reads the manual's Markdown. Paths are from the repository's root. */
import { readdirSync, readFileSync } from "node:fs";

const ROOT = new URL("../../", import.meta.url);

export const read = (path) => readFileSync(new URL(path, ROOT), "utf8");

export function filesIn(folder) {
  return readdirSync(new URL(folder, ROOT), { recursive: true }).map((path) => `${folder}/${path}`);
}

export function blocksOf(page, language) {
  return [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code);
}

/** The cells of each row of the tables in `text`, without their heads. */
export function rowsOf(text) {
  return text.replace(/^\|.*\n\| ?-.*$/gm, "").match(/^\|.*/gm)
    .map((row) => row.split("|").slice(1, -1).map((cell) => cell.trim()));
}

export const codeIn = (cell) => cell.match(/`[^`]+`/g)?.map((code) => code.slice(1, -1)) ?? [];
