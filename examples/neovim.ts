/**
 * Edits a buffer in a running Neovim, and answers a request from it.
 *
 *     nvim --headless --listen /tmp/nvim.sock &
 *     deno run -A examples/neovim.ts /tmp/nvim.sock
 */

import { Factory } from "@packbus/packbus/codec";
import { connect } from "@packbus/packbus/rpc";

/** Neovim sends a buffer as extension type 0, whose payload is the packed number of the buffer. */
class Buffer {
  constructor(readonly id: number) {}
}

interface Neovim {
  nvim_get_api_info(): [channel: number, metadata: unknown];
  nvim_create_buf(listed: boolean, scratch: boolean): Buffer;
  nvim_buf_set_lines(
    buffer: Buffer,
    start: number,
    end: number,
    strict: boolean,
    lines: string[],
  ): void;
  nvim_buf_get_lines(buffer: Buffer, start: number, end: number, strict: boolean): string[];
  nvim_exec_lua(code: string, args: unknown[]): unknown;
}

const factory = new Factory().registerType({
  type: 0,
  class: Buffer,
  recursive: true,
  pack: (buffer, packer) => packer.write(buffer.id),
  unpack: (unpacker) => new Buffer(unpacker.read() as number),
});

const path = Deno.args[0] ?? Deno.env.get("NVIM");
if (path === undefined) throw new Error("Give the path that Neovim listens on");

await using session = await connect<Neovim>(`unix://${path}`, {
  factory,
  errorFormat: "text",
  handlers: { shout: (text: string) => `${text.toUpperCase()}!` },
});
const nvim = session.remote;

const buffer = await nvim.nvim_create_buf(true, false);
await nvim.nvim_buf_set_lines(buffer, 0, -1, true, ["hello from packbus"]);

// Neovim reads the line, asks us to shout it, and appends our answer.
const [channel] = await nvim.nvim_get_api_info();
await nvim.nvim_exec_lua(
  `local channel, buffer = ...
   local line = vim.api.nvim_buf_get_lines(buffer, 0, 1, true)[1]
   vim.api.nvim_buf_set_lines(buffer, -1, -1, true, { vim.rpcrequest(channel, "shout", line) })`,
  [channel, buffer],
);

console.log(buffer, await nvim.nvim_buf_get_lines(buffer, 0, -1, true));
