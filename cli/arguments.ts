/** The usage text, and the parsing of a command's words and options. */

import { quote } from "./text.ts";

export const USAGE = `Usage: packbus COMMAND [OPTION...] [ARGUMENT...]

unpack [FILE]                 Show MessagePack as JSON lines
  --annotate                  Show the offset and the bytes of each value instead
  --hex, --base64             Read bytes that are written as such text

pack [FILE]                   Turn JSON or JSON lines into MessagePack
  --plain                     Treat keys such as "$bin" as ordinary keys

call ADDRESS METHOD [ARG...]  Call a method. Each ARG is JSON, or else a string
  --object NAME               Call this object on a bus, not an RPC server.
                              What expose() serves is named main
  --keywords JSON             On a bus: pass keyword arguments
  --credentials JSON|@FILE    On a bus: log in with these, or with a file's text
  --metadata JSON             On a bus: send these strings with the call
  --each                      On a bus: print each item of a stream, or that is yielded
  --notify                    On RPC: do not wait for an answer
  --timeout MS                Default 30000; 0 waits for ever
  --ca FILE                   Trust this authority for tls://
  --cert FILE --key FILE      Show this certificate to a tls:// server

top ADDRESS                   Show a supervisor's workers and series; JSON when piped
                              In a terminal, arrows scroll and q quits
  --interval MS               Default 1000
  --count N                   Stop after N updates; 0 never stops. Default 1 when piped
  --ca, --cert, --key         As for call

With no FILE, or with -, standard input is read. It may be compressed by gzip or zlib.
After --, nothing is an option.
An ADDRESS is tcp://host:port, unix:///path, shm:///path, udp://host:port, tls://host:port,
or ws://, wss://, http:// or https:// with host:port/path. A METHOD may be dotted: users.list.

Exit codes: 0 success, 1 bad input or a failed call, 2 wrong usage, 3 no connection or no answer.
`;

/** The command line itself is wrong. */
export class CommandError extends Error {}

export interface Arguments {
  readonly words: string[];
  readonly flags: Set<string>;
  readonly values: Map<string, string>;
}

export interface Command {
  readonly synopsis: string;
  /** The fewest and the most arguments. */
  readonly words: [number, number];
  readonly flags: string[];
  readonly values: string[];
  run(args: Arguments): Promise<void>;
}

export function parseArguments(command: Command, args: string[]): Arguments {
  const parsed: Arguments = { words: [], flags: new Set(), values: new Map() };
  for (let index = 0; index < args.length; index++) {
    const arg = args[index]!;
    if (arg === "--") {
      parsed.words.push(...args.slice(index + 1));
      break;
    }
    const [, name, inline] = /^--([^=]*)(?:=(.*))?$/s.exec(arg) ?? [];
    if (name === undefined) {
      parsed.words.push(arg);
    } else if (command.flags.includes(name) && inline === undefined) {
      parsed.flags.add(name);
    } else if (command.values.includes(name)) {
      const value = inline ?? args[++index];
      if (value === undefined) throw new CommandError(`Give a value after --${name}`);
      parsed.values.set(name, value);
    } else {
      throw new CommandError(`There is no option ${quote(arg)} here: see --help`);
    }
  }
  const [fewest, most] = command.words;
  if (parsed.words.length >= fewest && parsed.words.length <= most) return parsed;
  throw new CommandError(`Usage: packbus ${command.synopsis}`);
}

export function wholeNumber({ values }: Arguments, name: string, fallback: number): number {
  const text = values.get(name);
  if (text === undefined) return fallback;
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new CommandError(`Cannot use --${name} ${quote(text)}: give a whole number`);
}
