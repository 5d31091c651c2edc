/** Lays out what `top` shows in a terminal. */

import { printable } from "./text.ts";

export interface Figures {
  readonly values: Record<string, number>;
  /** The rise of each counter in a second. */
  readonly rates: Record<string, number>;
}

export interface Report {
  readonly services: Record<string, Figures>;
  readonly workers: (Figures & { id: number; processId: number; service: string })[];
}

const MAX_NAME = 32;

function name(text: string): string {
  const shown = [...printable(text)];
  return shown.length > MAX_NAME ? `${shown.slice(0, MAX_NAME - 1).join("")}…` : shown.join("");
}

function figure(record: Record<string, number>, field: string): string {
  if (!Object.hasOwn(record, field)) return "";
  const value = record[field]!;
  return value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 100 ? 2 : 0 });
}

/** A row for each service with its workers below it, cut to the terminal. */
export function renderTable(report: Report, columns: number, rows: number): string[] {
  const services = Object.entries(report.services);
  const fields = [...new Set(services.flatMap(([, { values }]) => Object.keys(values)))]
    .filter((field) => field !== "worker_count").slice(0, columns);
  const counters = new Set(services.flatMap(([, { rates }]) => Object.keys(rates)));
  const cells = ({ values, rates }: Figures) =>
    fields.flatMap((
      field,
    ) => [figure(values, field), ...counters.has(field) ? [figure(rates, field)] : []]);
  // Services come first when there is not room for every worker.
  let room = rows - 2 - services.length;
  const table = [[
    "SERVICE",
    "WORKERS",
    ...fields.flatMap((field) => [name(field), ...counters.has(field) ? ["/s"] : []]),
  ]];
  for (const [service, figures] of services.slice(0, Math.max(rows - 2, 0))) {
    table.push([name(service), figure(figures.values, "worker_count"), ...cells(figures)]);
    for (const worker of report.workers) {
      if (worker.service !== service || room-- <= 0) continue;
      table.push([`  #${worker.id} pid ${worker.processId}`, "", ...cells(worker)]);
    }
  }
  const widths = table[0]!.map((_, column) => Math.max(...table.map((row) => row[column]!.length)));
  const lines = table.map((row) =>
    row.map((cell, column) => column ? cell.padStart(widths[column]!) : cell.padEnd(widths[0]!))
      .join("  ")
  );
  if (room < 0) lines.push(`… and ${-room} more`);
  return lines.map((line) => line.length > columns ? `${line.slice(0, columns - 1)}…` : line);
}
