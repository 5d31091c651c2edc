/** The benchmark's rows. Each is a list of messages, from real data in npm packages. */

import { basename } from "node:path";

export interface Row {
  name: string;
  messages: unknown[];
  /** It is packed with that option, as views of a buffer like those of the peers. */
  pooled?: boolean;
  /** Its strings are joined and sliced first, as those that a program makes are. */
  isRemade?: boolean;
}

const MOVIES = "vega-datasets/data/movies.json";

function load(path: string) {
  return JSON.parse(Deno.readTextFileSync(new URL(`node_modules/${path}`, import.meta.url)));
}

const row = (name: string, messages: unknown[], pooled = false): Row => ({
  name,
  messages,
  pooled,
});

export function standardRows(): Row[] {
  const flights = load("vega-datasets/data/flights-2k.json");
  const labels = (locale: string) =>
    load(`emojibase-data/${locale}/data.json`).map((emoji: { label: string; tags?: string[] }) =>
      [emoji.label, ...emoji.tags ?? []].join(" ")
    );
  const quakes = load("vega-datasets/data/earthquakes.json").features;
  return [
    row("records", [load(MOVIES)]),
    row("unique keys", [load("emojibase-data/en/shortcodes/cldr.json")]),
    row("non-Latin text", [["ru", "ja", "hi", "zh"].flatMap(labels)]),
    row("floats", [load("world-countries/data/can.geo.json")]),
    row(
      "1 kB messages",
      quakes.slice(0, 500).map((quake: object, id: number) => ({
        ...quake,
        flights: flights.slice(id * 4, id * 4 + 4),
      })),
      true,
    ),
    row(
      "50-byte calls",
      flights.map((flight: Record<string, unknown>, id: number) => [
        0,
        id,
        ["flights.book", "flights.cancel", "flights.find"][id % 3],
        [flight.date, flight.origin, flight.destination, flight.distance, flight.delay],
      ]),
      true,
    ),
  ];
}

/** Documents of other kinds, and two that defeat the codec's caches. */
export function otherRows(): Row[] {
  const shortcodes = Object.entries(load("emojibase-data/en/shortcodes/cldr.json"));
  const emojis: { tags?: string[] }[] = load("emojibase-data/en/data.json");
  return [
    ...[
      "world-countries/countries.json",
      "emojibase-data/ko/data.json",
      "mime-db/db.json",
      "vega-datasets/data/football.json",
      "vega-datasets/data/us-10m.json",
    ].map((path) => row(path, [load(path)])),
    row(
      "unique keys, new in each message",
      Array.from(
        { length: 20 },
        (_, copy) => Object.fromEntries(shortcodes.map(([key, name]) => [`${key}/${copy}`, name])),
      ),
    ),
    row("200,000 integers", [
      load("vega-datasets/data/flights-200k.json").map((flight: { distance: number }) =>
        flight.distance
      ),
    ]),
    row("small maps, no two alike", [
      emojis.map(({ tags = [] }) => Object.fromEntries(tags.map((tag, rank) => [tag, rank]))),
    ]),
  ];
}

/** Remade strings slow some codecs down for good, so this row needs a process of its own. */
export function remadeRow(): Row {
  const messages = [load("emojibase-data/ko/data.json"), load(MOVIES)];
  return { name: "joined and sliced strings", messages, isRemade: true };
}

/** The document of some 500 kB that a fresh process begins with. */
export function firstDocument(): unknown {
  return load("world-countries/countries.json");
}

export function fileRow(path: string): Row {
  return row(basename(path), [JSON.parse(Deno.readTextFileSync(path))]);
}
