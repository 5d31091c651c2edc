/**
 * The command line: `unpack`, `pack`, `call` and `top`. Run it with `--help`.
 *
 * @module
 */

import { CommandError, parseArguments, USAGE } from "./cli/arguments.ts";
import { call } from "./cli/call.ts";
import { complain, isClosedPipe, ownArguments, print, setExitCode } from "./cli/io.ts";
import { pack } from "./cli/pack.ts";
import { messageOf, printable, quote } from "./cli/text.ts";
import { top } from "./cli/top.ts";
import { unpack } from "./cli/unpack.ts";
import { TimeoutError, TransportError } from "./rpc/mod.ts";

const COMMANDS = new Map(Object.entries({ unpack, pack, call, top }));

/** Runs a command line, and resolves to its exit code. It never rejects. */
export async function main(args: readonly string[]): Promise<number> {
  try {
    const [name, ...rest] = args;
    const options = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
    if (name === "help" || options.includes("--help") || options.includes("-h")) {
      await print(USAGE);
      return 0;
    }
    const command = COMMANDS.get(name ?? "");
    if (command === undefined) {
      const problem = name === undefined ? "Give a command" : `There is no command ${quote(name)}`;
      throw new CommandError(`${problem}: use unpack, pack, call or top, or see --help`);
    }
    await command.run(parseArguments(command, rest));
    return 0;
  } catch (error) {
    if (isClosedPipe(error)) return 0;
    // An error that a peer sent has `raw`, whatever its class.
    const isLocal = !("raw" in Object(error));
    const name = error instanceof Error && !isLocal ? `${error.name}: ` : "";
    complain(`packbus: ${printable(name + messageOf(error))}\n`);
    if (error instanceof CommandError) return 2;
    return isLocal && (error instanceof TransportError || error instanceof TimeoutError) ? 3 : 1;
  }
}

if (import.meta.main) main(ownArguments()).then(setExitCode);
