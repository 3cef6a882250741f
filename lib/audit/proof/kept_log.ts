import { BackupError } from "../../../kv/backup/errors.ts";
import type { Store } from "../../../kv/store.ts";
import { newestSeal, oldestKept, sealsBetween, type SealWithEvents, withEvents } from "../sealed_log.ts";
import { statementOf } from "../statement.ts";

/** The seals that retention keeps, as far as the newest at the start. The store may be in use. */
export async function* keptLog(store: Store): AsyncGenerator<SealWithEvents[]> {
  const newest = await newestSeal(store);
  if (!newest) return;
  let next = oldestKept(newest);
  // A newest seal that is malformed bounds nothing.
  const last = statementOf(newest)?.number;
  for await (const group of withEvents(store, sealsBetween(store, Math.min(next, last ?? next), last))) {
    const isWhole = group.every(({ seal, events }, i) => +seal.id === next + i && events.every(Boolean));
    const oldest = isWhole ? 0 : oldestKept(await newestSeal(store));
    if (oldest > next && oldest > oldestKept(newest)) {
      throw new BackupError("Retention dropped seals while they were being read: run the command again");
    }
    next = +group[group.length - 1].seal.id + 1;
    yield group;
  }
}
