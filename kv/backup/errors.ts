/** An export or import was refused or given up; the message says why. */
export class BackupError extends Error {
  override name = "BackupError";
}
