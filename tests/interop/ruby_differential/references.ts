/** Scenarios of references, middlemen and connections. */

import * as bus from "../../../bus/mod.ts";
import { block, RubyClass, symbol } from "../../../bus/mod.ts";
import { until } from "../../support/events.ts";
import { type Any, attempt, Counter, failure, Member } from "./our_end.ts";
import { all, scenario, third } from "./scenario.ts";

export const REFERENCES = [
  scenario(
    "calls are chained on a controller that returns itself, or another",
    `twin = counter.add(1).add(2).twin; [twin.add(4).count, counter.count]`,
    async ({ counter }) => {
      const twin = await (await (await counter.add(1)).add(2)).twin();
      return [await (await twin.add(4)).count(), await counter.count()];
    },
  ),
  scenario(
    "a controller lies deep in a result",
    `service.nested[:counters][0].count`,
    async (t) => (await t.service.nested()).counters[0].count(),
  ),
  scenario(
    "an object is itself again at home",
    `mine = Counter.new; [service.echo(mine).equal?(mine), service.mine?(service), service.mine?(hub)]`,
    async ({ service, hub }) => {
      const mine = new Counter();
      return all(
        await service.echo(mine) === mine,
        service["mine?"](service),
        service["mine?"](hub),
      );
    },
  ),
  scenario(
    "the server calls what the client passed or bound",
    `bound = connection.bind(:mine, Counter.new.add(5))
     [service.count_of(Counter.new.add(3)), service.count_of(bound), service.ask_back(:mine)]`,
    ({ service, connection }) =>
      all(
        service.count_of(new Counter().add(3)),
        service.count_of(connection.bind("mine", new Counter().add(5))),
        service.ask_back(symbol("mine")),
      ),
  ),
  scenario(
    "functions go both ways",
    `[service.apply(connection.proxy(proc { _1 + 1 }), 1), service.adder(2).(3), double[4], double.yield(5)]`,
    async ({ service, double }) =>
      all(
        service.apply((n: number) => n + 1, 1),
        (await service.adder(2))(3),
        double["[]"](4),
        double.yield(5),
      ),
  ),
  scenario(
    "a bound hash keeps a proxy of the client's array",
    `mine = []; table[:mine] = connection.proxy(mine)
     [service.sum_at(:mine), (mine << 1 << 2; service.sum_at(:mine)), table[:mine].equal?(mine)]`,
    async ({ service, table, connection }) => {
      const [mine, key] = [[] as number[], symbol("mine")];
      await table["[]="](key, connection.proxy(mine));
      const before = await service.sum_at(key);
      mine.push(1, 2);
      return [before, await service.sum_at(key), await table["[]"](key) === mine];
    },
  ),
  scenario("a lent array", `lent = service.lend; lent << 3; lent.sum`, async ({ service }) => {
    const lent = await service.lend();
    return (await all(lent["<<"](3), lent.sum()))[1];
  }),
  scenario(
    "what is let go of is released",
    `held = Array.new(50) { service.counter }
     before = service.lent
     held.clear
     GC.start until service.lent < 25
     before`,
    async ({ service }) => {
      const held = await all(...Array.from({ length: 50 }, () => service.counter()));
      const before = await service.lent();
      for (const counter of held) bus.release(counter as Disposable);
      await until(async () => await service.lent() < 25);
      return before;
    },
  ),
  scenario(
    "two clients share a room, which calls them back",
    `client.connect do |other|
       name = rand.to_s
       [hub.room(name).join(Member.new), other[:hub].room(name).join(other.bind(:me, Member.new)),
        hub.room(name).say("hi")]
     end`,
    async ({ hub, address }) => {
      await using other = await bus.connect(address);
      const [here, there] = await all(hub.room("r"), other.get("hub").room!("r")) as Any[];
      const member = other.bind("me", new Member());
      return [await here.join(new Member()), await there.join(member), await here.say("hi")];
    },
  ),
  scenario(
    "a name is bound as a String",
    `[connection["text"].count, service.count_of(connection["text"])]`,
    ({ connection, service }) => {
      const text = connection.get("text", { string: true });
      return all(text.count!(), service.count_of(text));
    },
  ),
  scenario(
    "a String does not find a Symbol",
    `attempt { connection["counter"].count }`,
    (t) => attempt(t.connection.get("counter", { string: true }).count!()),
    { why: "one kind of name", rubyToUs: "0" },
  ),
  third("a call", "far.count", (far) => far.count()),
  third("a block", "far.steps { _1 * 2 }", (far) => far.steps(block((n: number) => n * 2))),
  third("an error", "failure { far.fail }", (far) => failure(far.fail())),
  third("a missing method", "attempt { far.nope }", (far) => attempt(far.nope())),
  third("a new reference", "far.twin.add(1).count", async (far) => {
    return (await (await far.twin()).add(1)).count();
  }),
  third(
    "Object's methods",
    "[far.nil?, far.send(:count), far.is_a?(Controller), far.respond_to?(:count)]",
    (far) =>
      all(
        far["nil?"](),
        far.send(symbol("count")),
        far["is_a?"](new RubyClass("Async::Bus::Controller")),
        far["respond_to?"](symbol("count")),
      ),
  ),
];

export const CONNECTIONS = [
  scenario(
    "a client that runs connects again, and sets up again",
    `counts = Thread::Queue.new
     runner = client.run do |again|
       counts << again[:counter].add(1).count
       again[:service].hang_up
     end
     [counts.pop, counts.pop].tap { runner.stop }`,
    async ({ address }) => {
      const counts: unknown[] = [];
      await using _runner = await bus.connect(address, {
        reconnect: { minDelay: 1 },
        async setup(again) {
          const count = await (await again.get<Counter>("counter").add(1)).count();
          if (counts.push(count) === 1) void attempt(again.get("service").hang_up!());
        },
      });
      await until(() => counts.length === 2);
      return counts;
    },
  ),
  scenario(
    "a call times out, and its late answer is dropped",
    `connection.timeout = 0.01; late = attempt { service.wait }; connection.timeout = nil
     [late, service.open, service.echo(1)]`,
    async ({ service }) => [
      await attempt(bus.withOptions<Any>(service, { timeout: 10 }).wait()),
      await service.open(),
      await service.echo(1),
    ],
    { why: "returns nil", usToRuby: '["raises TimeoutError", :"opening", 1]' },
  ),
  scenario(
    "the connection is closed during a call",
    `call = Async { service.wait }; connection.close; call.wait`,
    async ({ service, connection }) => {
      const call = service.wait().then(() => "returns", () => "raises");
      await connection.close({ timeout: 0 });
      return call;
    },
    { why: "returns nil", usToRuby: '"raises"' },
  ),
];
