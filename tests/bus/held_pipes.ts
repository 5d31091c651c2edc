/** A connection whose delivery a test decides on. */

/** One direction of a connection, which delivers only when told to. */
export function heldPipe() {
  let queue: number[] = [];
  let output!: ReadableStreamDefaultController<Uint8Array>;
  let isOpen = true;
  return {
    readable: new ReadableStream<Uint8Array>({
      start: (controller) => void (output = controller),
      cancel: () => void (isOpen = false),
    }),
    writable: new WritableStream<Uint8Array>({ write: (chunk) => void queue.push(...chunk) }),
    deliver(size: number): boolean {
      const bytes = Uint8Array.from(queue.slice(0, size));
      queue = queue.slice(size);
      if (isOpen && bytes.length > 0) output.enqueue(bytes);
      return bytes.length > 0;
    },
    cut() {
      if (isOpen) output.error(new Error("cut"));
      isOpen = false;
    },
  };
}

/** Lets all that can happen without delivery happen. */
export async function settle(): Promise<void> {
  for (let turn = 0; turn < 30; turn++) await null;
}
