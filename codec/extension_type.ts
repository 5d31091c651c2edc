/** The types with which a user defines an extension. */

/** What a recursive extension writes its payload with: the packer itself. */
export interface PayloadWriter {
  /** Writes one value. */
  write(value: unknown): this;
  /** Writes nil. */
  writeNil(): this;
  /** Writes a bin value. */
  writeBin(data: Uint8Array): this;
  /** Writes a float 32, rounding to the nearest. */
  writeFloat32(value: number): this;
  /** Writes a float 64, even for a whole number. */
  writeFloat64(value: number): this;
  /** Starts an array. Write `count` values next. */
  writeArrayHeader(count: number): this;
  /** Starts a map. Write `count` keys and values next, in turn. */
  writeMapHeader(count: number): this;
  /** Starts a bin value. Write its `size` bytes next, with `writeRaw`. */
  writeBinHeader(size: number): this;
  /** Writes an extension value. */
  writeExt(type: number, data: Uint8Array): this;
  /** Appends bytes as they are. */
  writeRaw(data: Uint8Array): this;
}

/** What a recursive extension reads its payload with: the unpacker itself, held to that payload. */
export interface PayloadReader extends Iterable<unknown> {
  /** Reads one value. */
  read(): unknown;
  /** Passes over one value without building it. */
  skip(): void;
  /** Reads the header of an array, and returns its number of elements. */
  readArrayHeader(): number;
  /** Reads the header of a map, and returns its number of entries. */
  readMapHeader(): number;
  /** Reads bytes as they are. */
  readRaw(size: number): Uint8Array;
  /** The number of unread bytes. */
  readonly size: number;
}

/** What every extension type has: its number, and the values that it packs. */
export interface ExtensionBase<T> {
  /** The number on the wire, from -128 to 127. The spec reserves the negative ones. */
  type: number;
  /** Packs instances of this class and of its subclasses. The nearest registered class wins. */
  class?: abstract new (...args: never[]) => T;
  /** Packs what this accepts, of the objects, functions, symbols and bigints with no class here. */
  test?: (value: unknown) => boolean;
}

/** An extension type whose payload is plain bytes. Leave out a callback to work one way only. */
export interface BytesExtension<T> extends ExtensionBase<T> {
  /** Absent or `false` for this kind. */
  recursive?: false;
  /** Gives the payload of a value. */
  pack?(value: T): Uint8Array;
  /** Rebuilds a value from a copy of its payload. */
  unpack?(data: Uint8Array): unknown;
}

/** An extension type whose payload is a run of MessagePack values, written and read in place. */
export interface RecursiveExtension<T> extends ExtensionBase<T> {
  /** Marks this kind. */
  recursive: true;
  /** Writes the payload of a value. */
  pack?(value: T, packer: PayloadWriter): void;
  /** Rebuilds a value. It must read the whole payload. */
  unpack?(unpacker: PayloadReader): unknown;
}

/** How a kind of value maps to a MessagePack extension. */
export type ExtensionType<T = unknown> = BytesExtension<T> | RecursiveExtension<T>;
