/** Each line of each release's interface is still in today's, or is listed here with its reason. */

import { assert, assertEquals } from "@std/assert";
import { repoPath } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { eachRelease, releasePath, since, type Version } from "./release.ts";

type Reasons = Record<string, `${"widened" | "corrected"}: ${string}`>;

/**
 * The names whose line has changed, as the first two words of that line, such as `"./codec pack"`.
 * A line may change only by widening, or to correct a wrong type.
 */
const AFTER_0_2: Reasons = {
  "./metrics Family": "widened: it has clear",
  "./metrics FamilyType": "widened: an included family may be a summary",
  "./metrics HistogramFamily": "widened: a timer takes labels at its start too",
  "./metrics Namespace.counter": "widened: it takes collect too",
  "./metrics Namespace.gauge": "widened: the family has timers",
  "./metrics Registry.counter": "widened: it takes collect too",
  "./metrics Registry.gauge": "widened: the family has timers",
  "./metrics Registry.constructor": "widened: it takes labels and collectTimeout too",
  "./metrics PrometheusHandler": "widened: it reads the request's headers, and may send bytes",
  "./metrics prometheusHandler": "widened: its options have a default",
  "./bus ServerOptions": "widened: an optional type parameter for the identity",
  "./rpc ServerOptions": "widened: the same",
  "./rpc ListenOptions": "widened: the same",
  "./rpc Session": "widened: the same",
  "./rpc Handlers": "widened: the same, and a function is given the identity",
  "./bus Connection": "widened: an optional type parameter for the identity",
  "./bus Setup": "widened: the same",
  "./bus ListenOptions": "widened: the same",
  "./bus listen": "widened: the same",
  "./bus expose": "widened: the same, and a function is given the identity",
  "./bus connect": "widened: a function as the target",
  "./bus wrap": "widened: a function as the target",
  "./bus Call": "widened: it has what middleware sees",
  "./bus Remote": "widened: namespaces",
  "./bus RemoteMethod": "corrected: a loop over a call that gives a collection has its items",
  "./bus Received": "corrected: a promise inside a result does not arrive as one",
  "./bus Wrapped": "corrected: the same type, which now keeps its name in the compiler's messages",
  "./bus LinkTarget": "widened: a worker's self, as a page's types have it",
  "./rpc LinkTarget": "widened: the same",
  "./bus withOptions": "widened: it takes metadata too",
  "./rpc listen": "widened: the same",
  "./rpc connect": "widened: a function as the target",
  "./rpc Call": "widened: it has what middleware sees",
  "./rpc Caller.call": "widened: dotted names",
  "./rpc Caller.notify": "widened: dotted names",
  "./rpc MethodName": "widened: dotted names",
  "./rpc Remote": "widened: namespaces",
  "./rpc Result": "corrected: a Map with string keys arrives as an object",
};

const AFTER_0_1: Reasons = {
  "./bus Connection.with": "widened: it takes readAhead too",
  "./bus withOptions": "widened: it takes readAhead too",
  "./bus Directory.get": "widened: an optional type parameter, and optional options",
  "./bus Remote": "widened: an optional type parameter for exact values",
  "./bus RemoteMethod": "widened: the same parameter, and pending results as arguments",
  "./bus Received": "corrected: recursive and branded types, and streams",
  "./bus Sent": "corrected: void callbacks, and Controllers given to callbacks",
  "./bus Target": "widened: more kinds of target",
  "./rpc Target": "widened: more kinds of target",
  "./bus Server.accept": "widened: more kinds of target, and a WebSocket's request",
  "./rpc Server.accept": "widened: more kinds of target, and a WebSocket's request",
  "./bus Server.upgrade": "widened: it takes Bun's server too",
  "./rpc Server.upgrade": "widened: it takes Bun's server too",
  "./metrics Registry.constructor": "widened: it takes maxSeries too",
  "./metrics instrument": "widened: optional options",
  "./metrics prometheusHandler": "widened: the handler serves node:http too",
};

const CHANGED_AFTER: Record<Version, Reasons> = { "0.1": AFTER_0_1, "0.2": AFTER_0_2 };

const linesOf = (path: string) => Deno.readTextFileSync(path).trimEnd().split("\n");
const nameOf = (line: string) => line.split(" ", 2).join(" ");

(await testsWith("release"))(
  "each release's interface is still there",
  eachRelease(async (_, version) => {
    const snapshot = "tests/fixtures/interface.txt";
    const today = new Set(linesOf(repoPath(snapshot)));
    const released = linesOf(await releasePath(version, snapshot));
    assert(released.length > 300);
    const changed = released.filter((line) => !today.has(line));
    const names = new Set([...today].map(nameOf));
    // A reason given for a later release holds for the earlier ones too.
    const reasons: Reasons = Object.assign(
      {},
      ...since(version).map((each) => CHANGED_AFTER[each]),
    );
    assertEquals({
      removed: changed.map(nameOf).filter((name) => !names.has(name)),
      changedWithNoReason: changed.filter((line) => !reasons[nameOf(line)]),
      listedButUnchanged: Object.keys(CHANGED_AFTER[version]).filter((name) =>
        !changed.map(nameOf).includes(name)
      ),
    }, { removed: [], changedWithNoReason: [], listedButUnchanged: [] });
  }),
);
