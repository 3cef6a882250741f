export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Gives the time in Unix milliseconds. */
export type Clock = () => number;

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}

export function unixSeconds(time: number | string): number {
  return Math.floor(new Date(time).getTime() / SECOND);
}

/** A null deadline never passes. */
export function hasPassed(deadline: string | null | undefined, now: number): boolean {
  return deadline != null && !(Date.parse(deadline) > now);
}
