/** A pool of worker threads. Each runs one call at a time, and one that dies is replaced. */

import { Worker } from "node:worker_threads";
import { connect } from "@packbus/packbus/rpc";

export class ThreadPool {
  #file;
  /** The session of each idle thread, or undefined for a thread that has yet to start. */
  #idle;
  #size;
  /** Those who wait for a thread, in order. */
  #waiting = [];

  constructor(file, size) {
    this.#file = file;
    this.#size = size;
    this.#idle = Array.from({ length: size });
  }

  async call(method, ...args) {
    let session = await this.#take();
    try {
      // Work may take long, and a dead thread rejects its call at once, so no timeout is needed.
      if (session?.state !== "open") {
        session = await connect(new Worker(this.#file), { timeout: 0 });
      }
      return await session.call(method, ...args);
    } finally {
      if (this.#waiting.length > 0) this.#waiting.shift()(session);
      else this.#idle.push(session);
    }
  }

  /** Waits for the calls made so far. Each thread ends by itself once its session has closed. */
  async close() {
    const sessions = await Promise.all(Array.from({ length: this.#size }, () => this.#take()));
    await Promise.all(sessions.map((session) => session?.close()));
  }

  #take() {
    if (this.#idle.length > 0) return this.#idle.pop();
    return new Promise((resolve) => this.#waiting.push(resolve));
  }
}
