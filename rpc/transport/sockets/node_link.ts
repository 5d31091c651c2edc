/** A Node socket as a link, which is read with fewer copies than any other stream can be. */

import type * as Net from "node:net";
import { Slab } from "../../../codec/internal.ts";
import { isDeno, nodeProcess } from "../internal.ts";
import type { Receiver } from "../link.ts";
import { NodeLink } from "../streams/node_stream.ts";

const READ_BYTES = 256 << 10;
/** A smaller chunk costs less to copy than to make a view of. */
const SMALLEST_LENT = 4 << 10;

/** One serves every socket, since Node fills it only just before it calls back. */
let shared: Slab | undefined;

export class NodeSocketLink extends NodeLink {
  #receiver: Receiver | undefined = undefined;

  override start(receiver: Receiver): void {
    this.#receiver = receiver;
    super.start(receiver);
  }

  protected override deliver(receiver: Receiver, bytes: Uint8Array): void {
    const { buffer, byteOffset, length } = bytes as Uint8Array<ArrayBuffer>;
    const isLent = length >= SMALLEST_LENT;
    receiver.data(isLent ? new Slab(new Uint8Array(buffer, byteOffset, length)) : bytes, length);
  }

  /**
   * The option that has a socket read into our memory, and not into a new 64 kB buffer each time.
   * Node has it only for a socket that dials, which must be paused until its link starts.
   */
  static onread(linkNow: () => NodeSocketLink | undefined): Net.OnReadOpts | undefined {
    const { uv, bun } = nodeProcess().versions;
    if (isDeno || bun || !uv) return undefined;
    const slab = shared ??= new Slab(READ_BYTES);
    return {
      buffer: () => linkNow()?.largeBins.directRoom ?? slab.bytes,
      callback(size, bytes): boolean {
        const link = linkNow()!;
        link.#receiver!.data(bytes === slab.bytes ? slab : bytes, size);
        // Node starts reading again after a pause that closely follows a resume.
        return !link.isPaused;
      },
    };
  }
}
