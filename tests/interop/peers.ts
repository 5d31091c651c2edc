/** Finds the real peers. A missing one is a skip that says what to install, or in CI a failure. */

import { repoPath, run } from "../support/processes.ts";

export const PYTHON = Deno.env.get("PACKBUS_PYTHON") ?? "/usr/bin/python3";
export const RUBY = Deno.env.get("PACKBUS_RUBY") ?? "ruby";
export const CHROMIUM = Deno.env.get("PACKBUS_CHROMIUM") ?? "chromium";

const gem = (path: string, name: string): [string[], string] => [
  [RUBY, "-e", `require "${path}"`],
  `the ${name} gem, and set PACKBUS_RUBY to its Ruby (see .ci/install-ruby)`,
];

const PEERS = {
  neovim: [["nvim", "--version"], "Neovim (apt-get install neovim)"],
  python: [[PYTHON, "-c", "import msgpack"], "Python's msgpack (apt-get install python3-msgpack)"],
  prometheus: [["promtool", "--version"], "Prometheus (apt-get install prometheus)"],
  chromium: [[CHROMIUM, "--version"], "Chromium (apt-get install chromium)"],
  node: [["npm", "--version"], "Node 20 or later, with npm"],
  git: [["git", "-C", repoPath(""), "rev-parse", "HEAD"], "git, and run this in a clone"],
  "msgpack-rpc": gem("msgpack/rpc", "msgpack-rpc"),
  "async-bus": gem("async/bus", "async-bus"),
  supervisor: gem("async/service/supervisor", "async-service-supervisor"),
} satisfies Record<string, [string[], string]>;

/** A `Deno.test` for tests that need these peers. */
export async function testsWith(...names: (keyof typeof PEERS)[]) {
  const missing: string[] = [];
  for (const name of names) {
    const [probe, remedy] = PEERS[name];
    if (!await run(probe).then(({ code }) => code === 0, () => false)) missing.push(remedy);
  }
  const advice = `install ${missing.join(", and ")}`;
  return (name: string, body: (t: Deno.TestContext) => Promise<void>) => {
    if (missing.length === 0) Deno.test(name, body);
    else if (Deno.env.get("CI")) {
      Deno.test(name, () => Promise.reject(new Error(`Missing peer: ${advice}`)));
    } else Deno.test(`${name} (skipped: ${advice})`, { ignore: true }, body);
  };
}

export const python = (
  script: string,
  ...args: string[]
) => [PYTHON, "-u", repoPath(`tests/interop/peers/${script}`), ...args];
export const ruby = (
  script: string,
  ...args: string[]
) => [RUBY, "-W0", repoPath(`tests/interop/peers/${script}`), ...args];

/** A port that was free a moment ago, for a peer that cannot report its own. */
export function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}
