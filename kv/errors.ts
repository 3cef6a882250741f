import type { Index } from "./table.ts";

/** The store did not answer in time, or failed. A commit that ends this way may still have been applied. */
export class StoreUnavailableError extends Error {
  override name = "StoreUnavailableError";
}

/** A write would break a primary key or a unique index. */
export class DuplicateError extends Error {
  override name = "DuplicateError";
  constructor(readonly holder: Index) {
    super(`Another record already holds this entry of ${holder.name}`);
  }

  get index(): string {
    return this.holder.name;
  }
}

/** A commit would not fit the tightest back end. It is a fault in the code, and trying again cannot help. */
export class CommitTooLargeError extends Error {
  override name = "CommitTooLargeError";
}

export class RecordTooLargeError extends Error {
  override name = "RecordTooLargeError";
}

export class InvalidCursorError extends Error {
  override name = "InvalidCursorError";
}

/** The store cannot be used by this release or with these settings; the message says why. */
export class StoreMismatchError extends Error {
  override name = "StoreMismatchError";
}
