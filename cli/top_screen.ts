/** `top` in a terminal: draws each report, scrolls at a key, and hears when to quit. */

import { print, terminal, watchTerminal } from "./io.ts";
import type { Report } from "./top_report.ts";
import { renderTable, type Scroll } from "./top_table.ts";

/** What each key adds: fields, rows, pages. An escape sequence is listed without its first two bytes. */
const MOVES = new Map<string, [number, number, number]>(Object.entries({
  "^A": [0, -1, 0],
  "^B": [0, 1, 0],
  "^C": [1, 0, 0],
  "^D": [-1, 0, 0],
  "^5~": [0, 0, -1],
  "^6~": [0, 0, 1],
  " ": [0, 0, 1],
  "^H": [-1e9, -1e9, 0],
  "^1~": [-1e9, -1e9, 0],
  "^F": [0, 1e9, 0],
  "^4~": [0, 1e9, 0],
}));

// deno-lint-ignore no-control-regex
const KEY = /\x1b[[O]([\d;]*[~A-Za-z])|[^]/g;

export class Screen {
  readonly #scroll: Scroll = { across: 0, down: 0 };
  readonly #stop: () => void;
  #report: Report | undefined = undefined;

  constructor(quit: () => void) {
    const redraw = () => void this.draw(this.#report).catch(quit);
    this.#stop = watchTerminal((keys) => {
      for (const [key, sequence] of keys.matchAll(KEY)) {
        // The terminal no longer makes a signal of Ctrl-C.
        if ("qQ\x03\x04".includes(key)) return quit();
        const [across, down, pages] = MOVES.get(sequence ? `^${sequence}` : key) ?? [0, 0, 0];
        this.#scroll.across += across;
        this.#scroll.down += down + pages * Math.max((terminal()?.rows ?? 0) - 3, 1);
      }
      redraw();
    }, redraw);
  }

  async draw(report: Report | undefined): Promise<void> {
    const size = terminal();
    if ((this.#report = report) === undefined || size === undefined) return;
    // Clearing the rest of a line would erase a character in the last column.
    const lines = renderTable(report!, size.columns - 1, size.rows - 2, this.#scroll);
    const stuck = report!.workers.filter(({ stuckSeconds }) => stuckSeconds).length;
    const status = `${stuck > 0 ? `${stuck} STUCK. ` : ""}Arrows and PgUp/PgDn scroll, q quits`;
    const text = [...lines, "", status].join("\x1b[K\r\n");
    // Wrapping is off meanwhile, since some characters take two columns.
    await print(`\x1b[?7l\x1b[H${text}\x1b[J\x1b[?7h`);
  }

  /** Gives the terminal back, with the last report still in view. */
  async close(): Promise<void> {
    this.#stop();
    if (this.#report !== undefined) await print("\r\x1b[K");
  }
}
