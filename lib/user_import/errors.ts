/** Stops an import before it has written anything. */
export class ImportError extends Error {
  override name = "ImportError";
}

/** Refuses one row. The message completes a line of the report, and holds no secret. */
export class RowError extends Error {
  override name = "RowError";
}
