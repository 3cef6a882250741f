export const EXIT = {
  failed: 1,
  usage: 2,
  notLoggedIn: 3,
  denied: 4,
  expired: 5,
  unavailable: 6,
  interrupted: 130,
} as const;

export type Failure = keyof typeof EXIT;

/** A failure that its message explains in full, so no stack is shown. `advice` says what to do next. */
export class CliError extends Error {
  override name = "CliError";
  constructor(readonly failure: Failure, message: string, readonly advice?: string) {
    super(message);
  }
}

export function isFailure(error: unknown, failure: Failure): boolean {
  return error instanceof CliError && error.failure === failure;
}
