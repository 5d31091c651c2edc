/** `top` in a terminal: draws each report. */

import { print, terminal } from "./io.ts";
import type { Report } from "./top_report.ts";
import { renderTable, type Scroll } from "./top_table.ts";

export class Screen {
  readonly #scroll: Scroll = { across: 0, down: 0 };
  #report: Report | undefined = undefined;

  async draw(report: Report | undefined): Promise<void> {
    const size = terminal();
    if ((this.#report = report) === undefined || size === undefined) return;
    // Clearing the rest of a line would erase a character in the last column.
    const lines = renderTable(report!, size.columns - 1, size.rows - 2, this.#scroll);
    const stuck = report!.workers.filter(({ stuckSeconds }) => stuckSeconds).length;
    const status = `${stuck > 0 ? `${stuck} STUCK. ` : ""}Ctrl-C quits`;
    const text = [...lines, "", status].join("\x1b[K\r\n");
    // Wrapping is off meanwhile, since some characters take two columns.
    await print(`\x1b[?7l\x1b[H${text}\x1b[J\x1b[?7h`);
  }

  /** Gives the terminal back, with the last report still in view. */
  async close(): Promise<void> {
    if (this.#report !== undefined) await print("\r\x1b[K");
  }
}
