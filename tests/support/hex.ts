import { Buffer } from "node:buffer";

export function fromHex(text: string): Uint8Array {
  return new Uint8Array(Buffer.from(text.replace(/[\s-]/g, ""), "hex"));
}

export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}
