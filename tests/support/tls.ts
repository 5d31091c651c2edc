import { repoPath } from "./processes.ts";

const read = (name: string) => Deno.readTextFileSync(repoPath(`tests/fixtures/tls/${name}.pem`));

/** A certificate for loopback, for tests alone: its key is public. */
export const identity = { cert: read("cert"), key: read("key") };
export const ca = read("ca");
