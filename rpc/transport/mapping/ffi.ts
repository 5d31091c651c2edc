/** Calls the C library through whichever FFI there is: Deno's, Bun's, Node's, or the user's koffi. */

import { isDeno, nodeProcess } from "../runtime/runtime.ts";

/** What is needed of the `koffi` package, to map memory on a Node that has no FFI of its own. */
export interface Ffi {
  /** Opens a shared library. */
  load(path: string): {
    func(name: string, result: string, parameters: string[]): (...args: never[]) => unknown;
  };
  /** The bytes at an address, not copied. */
  view(address: bigint, length: number): ArrayBuffer;
}

/** The result, then the parameters. An address is an `i64`, which every FFI passes alike. */
const SIGNATURES = {
  open: ["i32", "buffer", "i32"],
  close: ["i32", "i32"],
  mmap: ["i64", "i64", "i64", "i32", "i32", "i32", "i64"],
  munmap: ["i32", "i64", "i64"],
  kill: ["i32", "i32", "i32"],
} as const;

type Name = keyof typeof SIGNATURES;
type Call = (...args: (number | bigint | Uint8Array)[]) => number | bigint;

export interface Libc {
  call(name: Name, ...args: Parameters<Call>): number | bigint;
  /** Another function of the library, by its result and parameters. Throws if there is none. */
  bind(name: string, types: string[]): Call;
  view(address: bigint, length: number): ArrayBuffer;
}

/** musl's loader takes any name that begins with `libc.` for itself, so one name suits both. */
const LIBRARIES: Record<string, string> = {
  linux: "libc.so.6",
  darwin: "/usr/lib/libSystem.B.dylib",
};

/** The processors whose pointers, offsets and flags we know, by Node's names and by Deno's. */
const PROCESSORS = ["x64", "arm64", "x86_64", "aarch64"];

/** Bun's and Node's `dlopen` differ only in what they call things. */
interface RuntimeFfi {
  dlopen(path: string, symbols: object): Record<"symbols" | "functions", Record<string, Call>>;
  toArrayBuffer(address: number | bigint, ...range: (number | boolean)[]): ArrayBuffer;
}

export function isGranted(name: "ffi" | "run"): boolean {
  return Deno.permissions.querySync({ name }).state === "granted";
}

function bound(bind: Libc["bind"], view: Libc["view"]): Libc {
  const calls = new Map(
    Object.entries(SIGNATURES).map(([name, types]) => [name, bind(name, [...types])]),
  );
  return { call: (name, ...args) => calls.get(name)!(...args), bind, view };
}

/** Takes only the addresses, which stay good, so that no resource is left for users to account for. */
function denoLibc(path: string): Libc {
  return bound(
    (name, [result, ...parameters]) => {
      const library = Deno.dlopen(path, { address: { name, type: "pointer" } });
      const address = library.symbols.address as Deno.PointerObject<never>;
      library.close();
      const pointer = new Deno.UnsafeFnPointer(address, { result, parameters } as never);
      return (...args) => (pointer.call as Call)(...args);
    },
    (address, length) =>
      Deno.UnsafePointerView.getArrayBuffer(Deno.UnsafePointer.create(address)!, length),
  );
}

function bunLibc(path: string, ffi: RuntimeFfi): Libc {
  return bound(
    (name, [returns, ...args]) => ffi.dlopen(path, { [name]: { returns, args } }).symbols[name]!,
    (address, length) => ffi.toArrayBuffer(Number(address), 0, length),
  );
}

function nodeLibc(path: string, ffi: RuntimeFfi): Libc {
  return bound(
    (name, [result, ...types]) =>
      ffi.dlopen(path, { [name]: { return: result, arguments: types } }).functions[name]!,
    (address, length) => ffi.toArrayBuffer(address, length, false),
  );
}

function koffiLibc(path: string, koffi: Ffi): Libc {
  const library = koffi.load(path);
  const spell = (type: string) => type === "buffer" ? "void *" : type.replace("i", "int");
  // koffi 2 views only pointers of its own making. Moving no bytes returns the address as one.
  const memmove = library.func("memmove", "void *", ["int64", "int64", "int64"]) as Call;
  return bound(
    (name, [result, ...types]) => library.func(name, spell(result!), types.map(spell)) as Call,
    (address, length) => koffi.view(memmove(address, address, 0n) as bigint, length),
  );
}

const isBun = "Bun" in globalThis;
const OWN = {};
const opened = new WeakMap<object, Libc | undefined>();

/** The C library, where it can be reached. Node takes `koffi` over its own, which warns when used. */
export function libcOf(koffi: Ffi | undefined): Libc | undefined {
  if (koffi !== undefined && (typeof koffi?.load !== "function" || !koffi.view)) {
    throw new TypeError("Cannot use the option ffi: give the koffi package, 2.11 or later");
  }
  const path = LIBRARIES[isDeno ? Deno.build.os : nodeProcess()?.platform];
  const processor = isDeno ? Deno.build.arch : nodeProcess()?.arch;
  if (path === undefined || !PROCESSORS.includes(processor)) return undefined;
  if (isDeno && !isGranted("ffi")) return undefined;
  const key = isDeno || isBun ? OWN : koffi ?? OWN;
  if (!opened.has(key)) opened.set(key, key === koffi ? koffiLibc(path, koffi) : ownLibc(path));
  return opened.get(key);
}

function ownLibc(path: string): Libc | undefined {
  try {
    if (isDeno) return denoLibc(path);
    const ffi = nodeProcess().getBuiltinModule?.(isBun ? "bun:ffi" : "node:ffi");
    return ffi ? (isBun ? bunLibc : nodeLibc)(path, ffi as RuntimeFfi) : undefined;
  } catch {
    // Node's permission model forbids it, or the executable is linked statically.
    return undefined;
  }
}
