/** Finds the real peers. A missing one is a skip that says what to install, or in CI a failure. */

import { repoPath, run } from "../support/processes.ts";

export const PYTHON = Deno.env.get("PACKBUS_PYTHON") ?? "/usr/bin/python3";
export const RUBY = Deno.env.get("PACKBUS_RUBY") ?? "ruby";
export const CHROMIUM = Deno.env.get("PACKBUS_CHROMIUM") ?? "chromium";
export const FIREFOX = Deno.env.get("PACKBUS_FIREFOX") ?? "firefox-esr";
export const WEBKIT = Deno.env.get("PACKBUS_WEBKIT") ??
  `/usr/lib/${Deno.build.arch}-linux-gnu/webkit2gtk-4.1/MiniBrowser`;
export const NGINX = Deno.env.get("PACKBUS_NGINX") ?? "/usr/sbin/nginx";
export const NODE_NEWEST = Deno.env.get("PACKBUS_NODE_NEWEST") ?? "node-newest";
export const BUN = Deno.env.get("PACKBUS_BUN") ?? "bun";
export const DENO_OLDEST = Deno.env.get("PACKBUS_DENO_OLDEST") ?? "deno-oldest";
/** The environment in which `go` finds Debian's packages, and fetches none. */
export const GO_ENV = { GOPATH: "/usr/share/gocode", GO111MODULE: "off" };
/** The commit of each release, oldest first. They are peers too. */
export const RELEASES = {
  "0.1": "881d468dafd95710acfc476add1bba4a106c5425",
  "0.2": "fe4139c19e0cd7e826c3510186431c3cec68be1a",
};

const gem = (path: string, name: string): [string[], string] => [
  [RUBY, "-e", `require "${path}"`],
  `the ${name} gem, and set PACKBUS_RUBY to its Ruby (see .ci/install-ruby)`,
];

const PEERS = {
  neovim: [["nvim", "--version"], "Neovim (apt-get install neovim)"],
  python: [[PYTHON, "-c", "import msgpack"], "Python's msgpack (apt-get install python3-msgpack)"],
  prometheus: [["promtool", "--version"], "Prometheus (apt-get install prometheus)"],
  chromium: [[CHROMIUM, "--version"], "Chromium (apt-get install chromium)"],
  firefox: [[FIREFOX, "--version"], "Firefox (apt-get install firefox-esr)"],
  webkit: [
    ["sh", "-c", 'command -v xvfb-run xauth && test -x "$0"', WEBKIT],
    "WebKitGTK's MiniBrowser (apt-get install webkit2gtk-driver xvfb xauth)",
  ],
  node: [["npm", "--version"], "Node 20 or later, with npm"],
  "node-newest": [[NODE_NEWEST, "--version"], "the newest Node, and set PACKBUS_NODE_NEWEST to it"],
  bun: [[BUN, "--version"], "Bun, and set PACKBUS_BUN to it"],
  "deno-oldest": [
    [DENO_OLDEST, "--version"],
    "the oldest supported Deno, and set PACKBUS_DENO_OLDEST to it",
  ],
  go: [
    ["go", "list", "github.com/ugorji/go/codec"],
    "Go and its codec (apt-get install golang-go golang-github-ugorji-go-codec-dev)",
  ],
  pynvim: [[PYTHON, "-c", "import pynvim"], "pynvim (apt-get install python3-pynvim)"],
  "websocket-client": [
    [PYTHON, "-c", "import websocket"],
    "Python's websocket-client (apt-get install python3-websocket)",
  ],
  wine: [["wine", "--version"], "Wine on x86-64 (apt-get install wine wine64)"],
  curl: [["curl", "--version"], "curl (apt-get install curl)"],
  nginx: [[NGINX, "-v"], "nginx (apt-get install nginx-light)"],
  "nats-server": [["nats-server", "--version"], "NATS (apt-get install nats-server)"],
  git: [["git", "-C", repoPath(""), "rev-parse", "HEAD"], "git, and run this in a clone"],
  release: [
    ["git", "-C", repoPath(""), "log", "--no-walk", ...Object.values(RELEASES)],
    "git, and run this in a clone with its history (git fetch --unshallow)",
  ],
  "msgpack-rpc": gem("msgpack/rpc", "msgpack-rpc"),
  "async-bus": gem("async/bus", "async-bus"),
  supervisor: gem("async/service/supervisor", "async-service-supervisor"),
  "nats-pure": gem("nats/client", "nats-pure"),
} satisfies Record<string, [string[], string]>;

const probed = new Map<string[], Promise<boolean>>();

function succeeds(probe: string[]): Promise<boolean> {
  if (!probed.has(probe)) {
    probed.set(probe, run(probe, { env: GO_ENV }).then(({ code }) => code === 0, () => false));
  }
  return probed.get(probe)!;
}

/** A `Deno.test` for tests that need these peers. */
export async function testsWith(...names: (keyof typeof PEERS)[]) {
  const missing: string[] = [];
  for (const name of names) {
    const [probe, remedy] = PEERS[name];
    if (!await succeeds(probe)) missing.push(remedy);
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
