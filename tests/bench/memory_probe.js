// Preloaded by backups.js. Resident memory includes garbage that V8 has not cared to collect, so the live heap is shown too.
import process from "node:process";

let [heap, resident] = [0, 0];

function sample() {
  resident = Math.max(resident, process.memoryUsage().rss);
  globalThis.gc();
  heap = Math.max(heap, process.memoryUsage().heapUsed);
}

Deno.unrefTimer(setInterval(sample, 1000));
addEventListener("unload", () => {
  sample();
  console.log(`live heap ${Math.round(heap / 1e6)} MB, resident ${Math.round(resident / 1e6)} MB`);
});
