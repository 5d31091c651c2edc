/**
 * Runs the parts that give the headline ratios, reads those from the tables that they print, and
 * draws them in docs/speed.svg.
 */

import { cpus } from "node:os";
import { denoScript, repoPath } from "../support/processes.ts";
import { standardRows } from "./documents.ts";

interface Group {
  title: string;
  bars: [peer: string, ratio: number][];
}

/** Runs a part, and shows and returns what it prints. */
async function measure(part: string, ...flags: string[]): Promise<string> {
  const config = `--config=${repoPath("tests/bench/deno.json")}`;
  const [command, ...args] = denoScript(`tests/bench/${part}.ts`, flags, ["-A", config]);
  const env = { PACKBUS_NODE_NEWEST: "" }; // One Node is enough.
  const { code, stdout } = await new Deno.Command(command!, { args, env, stderr: "inherit" })
    .output();
  const printed = new TextDecoder().decode(stdout);
  console.log(printed);
  if (code !== 0) throw new Error(`The part ${part} ended with ${code}`);
  return printed;
}

function numberIn(text: string | undefined, what: string): number {
  const number = parseFloat(text?.replaceAll(",", "") ?? "");
  if (!(number > 0)) throw new Error(`The benchmark printed no figure for ${what}`);
  return number;
}

/** The figure in the first table whose title begins with `title`. */
function cell(printed: string, title: string, row: string, column: string): number {
  const tables = printed.match(/(?:^\|.*\n)+/gm)!
    .map((table) => table.split("\n").map((line) => line.split(/ *\| */).slice(1)));
  const table = tables.find(([head]) => head![0]!.startsWith(title));
  const text = table?.find(([name]) => name === row)?.[table[0]!.indexOf(column)];
  return numberIn(text, `${title} / ${row} / ${column}`);
}

async function headlines(): Promise<Group[]> {
  const calls = await measure("calls", "--small");
  const streams = await measure("streams", "--near");
  const threads = await measure("threads", "--node");
  const rows = standardRows().map(({ name }) => name).join("|");
  const codec = await measure("codec", "--deno", `--only=^(${rows})$`);
  const metrics = await measure("metrics_series");

  const callsOf = (title: string, threadRow: string): Group["bars"] => {
    const lead = (ours: string, peer: string) =>
      cell(calls, title, ours, "Calls/s") / cell(calls, title, peer, "Calls/s");
    return [
      ["tRPC, over a WebSocket", lead("exact values, ws://", "tRPC")],
      ["socket.io, over a WebSocket", lead("exact values, ws://", "socket.io")],
      ["Cap'n Web, over TCP", lead("exact values", "Cap'n Web")],
      ["Comlink, to a thread of Node's", cell(threads, "Node", threadRow, "Speed")],
    ];
  };
  const streamed = (title: string) =>
    cell(streams, title, "packbus, ReadableStream", "vs Cap'n Web");
  return [
    { title: "Small calls, 128 in flight", bars: callsOf("Small, 128 in", "128 in flight") },
    {
      title: "Small calls, one at a time",
      bars: callsOf("Small, 1 in", "One small call at a time"),
    },
    {
      title: "Streams",
      bars: [
        ["Cap'n Web, small items", streamed("Small items")],
        ["Cap'n Web, 64 kB chunks", streamed("64 kB chunks")],
      ],
    },
    {
      title: "Packing and unpacking, as a mean",
      bars: [[
        "Each row's fastest library",
        numberIn(/mean ([\d.]+)x/.exec(codec)?.[1], "the mean"),
      ]],
    },
    {
      title: "A labelled observation",
      bars: [["prom-client", cell(metrics, "Deno", "Observation, with lookup", "Speed")]],
    },
  ];
}

const WIDTH = 720;
const LINE = 22;
const PLOT = { left: 240, right: 660, top: 58 };

/** The chart has its own background, since a page's theme need not be the system's. */
const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 }
  .strong { font-weight: 600 }
  .card { fill: #ffffff; stroke: #d1d9e0 }
  .bar { fill: #2f81f7 }
  line { stroke: #8c959f; stroke-opacity: 0.35 }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 }
    .card { fill: #161b22; stroke: #3d444d }
  }`;

const escaped = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const text = (x: number, y: number, content: string, more = "") =>
  `<text x="${x}" y="${y}"${more && ` ${more}`}>${escaped(content)}</text>`;

/** Bars from 1x, on a logarithmic scale, so that a loss points left. */
function draw(groups: Group[], caption: string): string {
  const ratios = groups.flatMap(({ bars }) => bars.map(([, ratio]) => ratio));
  const [low, high] = [Math.min(1, ...ratios), Math.max(2, ...ratios)];
  const xOf = (ratio: number) =>
    Math.round(PLOT.left + (PLOT.right - PLOT.left) * Math.log(ratio / low) / Math.log(high / low));

  const marks = [];
  let y = PLOT.top - 8;
  for (const { title, bars } of groups) {
    y += LINE + 6;
    marks.push(text(16, y, title, 'class="strong"'));
    for (const [peer, ratio] of bars) {
      y += LINE;
      const [from, to] = [xOf(Math.min(1, ratio)), xOf(Math.max(1, ratio))];
      marks.push(
        text(28, y, peer),
        `<rect class="bar" x="${from}" y="${y - 12}" width="${to - from + 1}" height="15"/>`,
        text(to + 7, y, `${ratio.toFixed(ratio < 9.95 ? 1 : 0)}x`, 'class="strong"'),
      );
    }
  }
  const grid = [1, 2, 5, 10, 20, 50, 100].filter((tick) => tick <= high).flatMap((tick) => [
    `<line x1="${xOf(tick)}" x2="${xOf(tick)}" y1="${PLOT.top + 4}" y2="${y + 10}"/>`,
    text(xOf(tick), PLOT.top - 2, `${tick}x`, 'text-anchor="middle"'),
  ]);
  const height = y + 50;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" viewBox="0 0 ${WIDTH} ${height}">`,
    `<style>${STYLE}\n</style>`,
    `<rect class="card" x="0.5" y="0.5" width="${WIDTH - 1}" height="${height - 1}" rx="6"/>`,
    text(16, 28, "The speed of packbus, as a multiple of each library's", 'class="strong"'),
    ...grid,
    ...marks,
    text(16, height - 16, caption),
    "</svg>\n",
  ].join("\n");
}

const machine = `${cpus().length} cores, ${cpus()[0]!.model}`;
const caption = `Logarithmic scale. Deno ${Deno.version.deno}, on ${machine}.`;
Deno.writeTextFileSync(repoPath("docs/speed.svg"), draw(await headlines(), caption));
console.log("Wrote docs/speed.svg");
