import type * as Fs from "node:fs/promises";
import { ConnectionRefusedError } from "./errors.ts";
import type { Link } from "./link.ts";
import { builtin } from "./runtime.ts";

/** Removes the socket of a process that died. A file or a live socket is left alone. */
export async function clearDeadSocket(path: string, dial: () => Promise<Link>): Promise<void> {
  const fs = await builtin<typeof Fs>("fs/promises");
  // Whatever else is wrong with the path, listening reports it best.
  const found = await fs.lstat(path).catch(() => undefined);
  if (found === undefined) return;
  if (!found.isSocket()) throw new Error("the path holds a file that is not a socket");
  try {
    await (await dial()).close();
  } catch (error) {
    if (error instanceof ConnectionRefusedError) return await fs.rm(path, { force: true });
    throw error;
  }
  throw new Error("another server is listening there");
}
