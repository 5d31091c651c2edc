/** The error of everything that metrics keep in shared memory. */

/** A schema, a file or a value does not fit. */
export class SegmentError extends Error {
  /** The name of the class. */
  override readonly name = "SegmentError";
}
