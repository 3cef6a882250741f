import { StoreMismatchError, StoreUnavailableError } from "../../kv/errors.ts";
import { type Instance, perInstance } from "../core/instance.ts";
import { describeError } from "../support/log.ts";
import { SECOND } from "../support/time.ts";
import { sealPending } from "./sealer.ts";

const BUSY_INTERVAL = SECOND / 2;
const IDLE_INTERVAL = SECOND;

/** Looks for pending events by the clock, so that a write does nothing for it, and a killed instance's are found. */
class SealTimer {
  #instance: Instance;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #running = false;
  #failing = false;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  start(): void {
    this.#running = true;
    this.#look();
  }

  /** Looks a last time, as background work. */
  stop(): void {
    if (!this.#running) return;
    this.#running = false;
    this.#look();
  }

  #look(): void {
    const { background, log } = this.#instance;
    clearTimeout(this.#timer);
    const looked = sealPending(this.#instance).then((busy) => {
      this.#failing = false;
      return busy;
    }, (error) => {
      const level = error instanceof StoreUnavailableError || error instanceof StoreMismatchError ? "warn" : "error";
      if (!this.#failing) log(level, "Audit events wait to be sealed", { error: describeError(error) });
      this.#failing = true;
      return false;
    }).then((busy) => {
      if (this.#running) this.#timer = setTimeout(() => this.#look(), busy ? BUSY_INTERVAL : IDLE_INTERVAL);
    });
    background.track("Sealing", looked);
  }
}

export const sealTimerOf = perInstance((instance) => new SealTimer(instance));
