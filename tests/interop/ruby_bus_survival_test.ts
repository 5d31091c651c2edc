/** What two Rubies cannot be the model for, since one of them would not survive it. */

import { assert, assertEquals, assertRejects } from "@std/assert";
import * as bus from "../../bus/mod.ts";
import { block, keywords, symbol } from "../../bus/mod.ts";
import { PackError } from "../../codec/mod.ts";
import { LOOPBACK } from "../support/events.ts";
import { tempDir } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { type Any, Counter, failure, serve } from "./ruby_differential/our_end.ts";
import { rubyCalls, rubyServes } from "./ruby_differential/ruby_end.ts";

const test = await testsWith("async-bus");

const LIBRARY_ERRORS =
  `Errno::ECONNRESET IO::EAGAINWaitReadable IO::TimeoutError Async::TimeoutError
  Regexp::TimeoutError Net::OpenTimeout Net::ReadTimeout Net::WriteTimeout Timeout::Error Date::Error
  Math::DomainError JSON::ParserError JSON::NestingError JSON::GeneratorError URI::InvalidURIError
  SocketError Socket::ResolutionError SystemCallError ClosedQueueError NoMatchingPatternError
  NoMatchingPatternKeyError OpenSSL::SSL::SSLError Encoding::CompatibilityError
  Encoding::UndefinedConversionError Encoding::InvalidByteSequenceError`.split(/\s+/);

test("a Ruby caller survives what we pass back", async () => {
  using dir = tempDir();
  await using _server = await serve(`${dir.path}/s`);
  const pair = 'RuntimeError.new("1 and 2")';
  const cases = [
    ["failure { service.bare { raise PairError.new(1, 2) } }", pair],
    ["failure { list.each { raise PairError.new(1, 2) } }", pair],
    ["service.handing_back { raise PairError.new(1, 2) }", pair],
    ["failure { service.bare { throw :nowhere } }.class", "RuntimeError"],
    // One whose message is its name goes as a bare class, which cannot be made without arguments.
    [
      'failure { service.bare { raise PairError.new(1, 2).exception("PairError") } }.class',
      "ArgumentError",
    ],
    ["attempt { service.echo(1 => 1, 1.0 => 2) }", '"raises RuntimeError"'],
    [String.raw`attempt { service.echo("\xFF" => 1) }`, '"raises RuntimeError"'],
    ["attempt { service.echo(Counter.new => 1) }", '"raises RuntimeError"'],
    ...LIBRARY_ERRORS.map((
      name,
    ) => [`failure { service.bare { raise ${name}, "no" } }.class`, name]),
  ];
  assertEquals(
    await rubyCalls(`${dir.path}/s`, cases.map(([code]) => `[${code}, service.echo(1)]`)),
    cases.map(([, outcome]) => `[${outcome}, 1]`),
  );
});

test("a Ruby server survives what we send it", async (t) => {
  using dir = tempDir();
  await using _server = await rubyServes(`${dir.path}/s`);
  const address = `unix://${dir.path}/s`;
  await using connection = await bus.connect(address, { timeout: 20_000 });
  await using gateway = await bus.listen(LOOPBACK, (peer) => {
    peer.bind("service", connection.get("service"));
    peer.bind("text", connection.get("text", { string: true }));
  });
  await using toGateway = await bus.connect(gateway.address, { timeout: 20_000 });

  for (const [way, ends] of Object.entries({ directly: connection, forwarded: toGateway })) {
    const service: Any = ends.get("service");
    await t.step(`an error whose class takes two arguments, ${way}`, async () => {
      const error = await failure(service.fail_with_pair());
      assertEquals([error.name, error.message], ["PairError", "1 and 2"]);
      assertEquals(await service.rescuing(block(() => Promise.reject(error))), [
        "RuntimeError",
        "1 and 2",
      ]);
    });
    await t.step(`keywords of any kind, ${way}`, async () => {
      const entries: [unknown, unknown][] = [[0.5, 1], [null, 2], ["a", 3], [symbol("a"), 4]];
      assertEquals(await service.options(keywords(new Map(entries))), entries);
      const byReference = keywords(new Map([[new Counter(), 1]]));
      await assertRejects(() => service.options(byReference), Error, "keys hold references");
    });
    await t.step(`many yields at once, ${way}`, async () => {
      assertEquals(await service.crowd(300, block((n: number) => service.echo(n))), 45_150);
      assertEquals(await Array.fromAsync(service.patient()), [1, 2, 3, 4, 5]);
      for await (const first of service.patient()) if (first === 1) break;
      const slow = Promise.withResolvers();
      const result = service.hasty(block(() => slow.promise));
      assertEquals(await service.echo(1), 1);
      slow.resolve(null);
      assertEquals(await result, symbol("gave_up"));
    });
  }
  await t.step("a name that is a String, forwarded", async () => {
    assertEquals(await toGateway.get("text").count!(), 9);
    await assertRejects(() => connection.get("text").count!(), bus.NameError);
  });
  await t.step("a class that is listed keeps its name", async () => {
    await using listing = await bus.connect(address, { rubyClasses: ["AppError"] });
    const service: Any = listing.get("service");
    const raise = block(() => service.fail("AppError", "no"));
    assertEquals(await service.rescuing(raise), ["AppError", "no"]);
    assert(await failure(service.echo(new bus.RubyClass("Unknown"))) instanceof PackError);
  });
});
