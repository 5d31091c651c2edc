/** A real Prometheus, for tests to ask. */

import { until } from "../support/events.ts";
import { start } from "../support/processes.ts";
import { freePort } from "./peers.ts";

/** Starts one, which scrapes one target. */
export function scraping(target: string, folder: string) {
  const job = {
    job_name: "packbus",
    scrape_interval: "500ms",
    static_configs: [{ targets: [target] }],
  };
  Deno.writeTextFileSync(`${folder}/config`, JSON.stringify({ scrape_configs: [job] }));
  const host = `127.0.0.1:${freePort()}`;
  return {
    ...start([
      "prometheus",
      `--config.file=${folder}/config`,
      `--storage.tsdb.path=${folder}/data`,
      `--web.listen-address=${host}`,
      "--log.level=error",
    ]),
    /** Waits for the query to have a result. */
    async ask(query: string) {
      let result: { metric: Record<string, string>; value: [number, string] }[] = [];
      const url = `http://${host}/api/v1/query?${new URLSearchParams({ query })}`;
      await until(
        async () => {
          const answer = await fetch(url).then((response) => response.json()).catch(() => {});
          return (result = answer?.data?.result ?? []).length > 0;
        },
        60_000,
        100,
      );
      return result;
    },
  };
}
