/** Lays out what `top` shows in a terminal: the part of two tables that has been scrolled to. */

import { printable } from "./text.ts";
import type { Figures, Report, SeriesFigures, WorkerFigures } from "./top_report.ts";

/** How far the view is scrolled, in fields and in rows. Rendering pulls it back within the tables. */
export interface Scroll {
  across: number;
  down: number;
}

const MAX_NAME = 32;
/** Long labels move by this many characters for each field that is scrolled. */
const LABEL_STEP = 8;
const SERIES_HEAD = ["SERIES", "VALUE", "/s", "P50", "P90", "P99", "OF"];

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const FINE = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

function figure(value: number | undefined): string {
  if (value === undefined) return "";
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-6)) return value.toExponential(2);
  return (size < 1 ? SMALL : size < 100 ? FINE : WHOLE).format(value);
}

function cut(text: string, width: number): string {
  return text.length > width ? `${text.slice(0, Math.max(width - 1, 0)).toWellFormed()}…` : text;
}

/** Long names tend to differ at their ends, so it is the middle that goes. */
function name(text: string): string {
  const shown = [...printable(text)];
  if (shown.length > MAX_NAME) shown.splice(MAX_NAME / 2, shown.length - MAX_NAME + 1, "…");
  return shown.join("");
}

function widthsOf(table: string[][]): number[] {
  return table[0]!.map((_, column) =>
    table.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0)
  );
}

const span = (widths: number[]) => widths.reduce((sum, width) => sum + width + 2, -2);

/** The first column stays in view, and the others pass by it. */
class Columns {
  /** How many must pass before the last is in view. */
  readonly hidden: number = 0;
  readonly #widths: number[];
  readonly #room: number;

  constructor(widths: number[], room: number) {
    this.#widths = widths;
    this.#room = room;
    for (let width = span(widths); width > room && this.hidden < widths.length - 2;) {
      width -= widths[++this.hidden]! + 2;
    }
  }

  /** Only whole columns, since part of a number would pass for a smaller one. */
  align(row: string[], across: number, isHeading: boolean): string {
    const widths = this.#widths;
    const first = 1 + Math.min(across, this.hidden);
    const room = this.#room - (across < this.hidden ? 2 : 0);
    let [text, at] = [row[0]!.padEnd(widths[0]!), first];
    for (; at < widths.length && (at === first || text.length + widths[at]! + 2 <= room); at++) {
      text += (row[at] ?? "").padStart(widths[at]! + 2);
    }
    return isHeading && at < widths.length ? `${text} →` : text.trimEnd();
  }
}

/** A row for each service, with its workers below it, the stuck ones first. */
function workerTable(report: Report): string[][] {
  const services = Object.entries(report.services);
  const fields = [...new Set(services.flatMap(([, { values }]) => Object.keys(values)))]
    .filter((field) => field !== "worker_count");
  const counters = new Set(services.flatMap(([, { rates }]) => Object.keys(rates)));
  const own = (record: Record<string, number>, field: string) =>
    figure(Object.hasOwn(record, field) ? record[field] : undefined);
  const cells = ({ values, rates }: Figures) =>
    fields.flatMap((
      field,
    ) => [own(values, field), ...counters.has(field) ? [own(rates, field)] : []]);
  const title = ({ id, processId, stuckSeconds }: WorkerFigures) =>
    `  #${id} pid ${processId}${stuckSeconds ? ` STUCK ${stuckSeconds.toFixed(1)}s` : ""}`;
  const workers = report.workers.toSorted((a, b) => (b.stuckSeconds ?? 0) - (a.stuckSeconds ?? 0));
  return [
    [
      "SERVICE",
      "WORKERS",
      ...fields.flatMap((field) => [name(field), ...counters.has(field) ? ["/s"] : []]),
    ],
    ...services.flatMap(([service, figures]) => [
      [name(service), own(figures.values, "worker_count"), ...cells(figures)],
      ...workers.filter((worker) => worker.service === service)
        .map((worker) => [title(worker), "", ...cells(worker)]),
    ]),
  ];
}

/** A row for each series, under its family's name. A family of one series takes one row. */
function seriesTable(series: SeriesFigures[]): string[][] {
  return series.flatMap(({ name, service, labels, value, rate, percentiles }, index) => {
    const pairs = Object.entries(labels).map(([label, text]) => ` ${label}=${text}`).join("");
    const [isFirst, isLast] = [index - 1, index + 1].map((at) => series[at]?.name !== name);
    const { p50, p90, p99, of = "" } = percentiles ?? {};
    const row = (
      title: string,
    ) => [printable(title), ...[value, rate, p50, p90, p99].map(figure), of];
    if (isFirst && isLast && pairs === "") return [row(`${name} (${service})`)];
    return [...isFirst ? [[printable(name)]] : [], row(`  ${service}${pairs}`)];
  });
}

export function renderTable(
  report: Report,
  columns: number,
  rows: number,
  scroll: Scroll = { across: 0, down: 0 },
): string[] {
  const upper = workerTable(report);
  const lower = [SERIES_HEAD, ...seriesTable(report.series ?? [])];
  const [upperWidths, lowerWidths] = [widthsOf(upper), widthsOf(lower)];

  const room = Math.max(columns - span(lowerWidths.slice(1)) - 2, MAX_NAME / 2);
  const hiddenText = Math.max(lowerWidths[0]! - room, 0);
  lowerWidths[0] = Math.min(lowerWidths[0]!, room);
  const [above, below] = [new Columns(upperWidths, columns), new Columns(lowerWidths, columns)];
  const farthest = Math.max(above.hidden, below.hidden, Math.ceil(hiddenText / LABEL_STEP));
  const across = scroll.across = Math.max(Math.min(scroll.across, farthest), 0);
  const slide = (text: string) => {
    const by = Math.min(across * LABEL_STEP, text.length - room);
    return cut(by > 0 ? `…${text.slice(by + 1).toWellFormed()}` : text, room);
  };

  const lowerStart = upper.length + 1;
  const total = lower.length > 1 ? lowerStart + lower.length : upper.length;
  const line = (index: number) => {
    if (index < upper.length) return above.align(upper[index]!, across, index === 0);
    const [title, ...cells] = lower[index - lowerStart] ?? [""];
    return below.align([slide(title!), ...cells], across, index === lowerStart);
  };
  const down = scroll.down = Math.max(Math.min(scroll.down, total - rows), 0);
  const lines = Array.from({ length: Math.min(rows, total) }, (_, index) =>
    // The top line is always the heading of the table that follows it.
    line(index > 0 ? down + index : down < lowerStart ? 0 : lowerStart));
  if (down + rows < total && rows > 2) lines[rows - 1] = `… and ${total - down - rows + 1} more`;
  return lines.map((text) => cut(text, columns));
}
