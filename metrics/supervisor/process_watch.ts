/** Tells when a worker's process has ended, if the id that it reported can be trusted. */

import { processExists } from "../../rpc/transport/mapping/mod.ts";
import { type Fs, mayUseFile, ownProcess } from "../runtime.ts";

/**
 * On Linux, a worker in a container reports an id of its own namespace, which may be another
 * process's here. So that process must be seen to hold the worker's file before its end means
 * anything. Other systems have no namespaces.
 */
export class ProcessWatch {
  readonly #fs: Fs;
  readonly #id: number;
  readonly #inode: number | undefined;
  /** The process's folder under /proc, where there is one that we may read. */
  readonly #folder: string | undefined;
  /** Its mappings of the file from before it was told of its segment. */
  #earlier: string[];
  #isTrusted: boolean;

  /**
   * Made before the worker is told of its segment. `inode` is that of the segment's file, for a worker
   * that will have no area to be known by. Listing a process's mappings is too slow to do for all.
   */
  constructor(fs: Fs, id: number, inode: number | undefined) {
    const { platform, pid } = ownProcess();
    this.#fs = fs;
    this.#id = id;
    this.#inode = inode;
    // We cannot outlive ourselves, so our own id is not worth a look.
    const canAsk = platform === "linux" && id !== pid && mayUseFile("/proc");
    this.#folder = canAsk ? `/proc/${id}` : undefined;
    this.#isTrusted = platform !== "linux" && processExists(id);
    this.#earlier = this.#mappings();
  }

  /** Once the worker is set up: has that process opened its area, or newly mapped the segments? */
  confirm(area: { descriptor: number; inode: number } | undefined): void {
    if (area !== undefined) {
      const inode = this.#ask((folder) => this.#fs.statSync(`${folder}/fd/${area.descriptor}`).ino);
      this.#isTrusted ||= inode === area.inode;
    } else {
      this.#isTrusted ||= this.#mappings().some((line) => !this.#earlier.includes(line));
    }
    this.#earlier = [];
  }

  get hasEnded(): boolean {
    if (!this.#isTrusted) return false;
    return this.#folder ? !this.#fs.existsSync(this.#folder) : !processExists(this.#id);
  }

  #mappings(): string[] {
    if (this.#inode === undefined) return [];
    const text = this.#ask((folder) => this.#fs.readFileSync(`${folder}/maps`, "latin1")) ?? "";
    return text.split("\n").filter((line) => line.split(" ", 5)[4] === `${this.#inode}`);
  }

  /** Nothing, if there is no such process, or it is another user's, or Deno lacks `--allow-all`. */
  #ask<T>(question: (folder: string) => T): T | undefined {
    try {
      return this.#folder === undefined ? undefined : question(this.#folder);
    } catch {
      return undefined;
    }
  }
}
