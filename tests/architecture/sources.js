import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/process.js";

/** The source files below some folders, as `{ path, text, imports }`. Paths are from the project's root. */
export function sourcesIn(...folders) {
  return folders.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name))
  )
    .filter((path) => /\.tsx?$/.test(path))
    .map((path) => {
      const text = readFileSync(join(ROOT, path), "utf8");
      const imports = [...text.matchAll(/(?:from |import ?\(?)"(\.[^"]+)"/g)].map(([, to]) => join(dirname(path), to));
      return { path, text, imports };
    });
}
