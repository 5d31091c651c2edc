/** Blob, File, Headers, Request and Response as values. A body goes as a stream inside its owner. */

import { closeExt, kindOf, messageOf, openExt, PackFault } from "../../codec/internal.ts";
import { MalformedMessageError } from "../../rpc/core/mod.ts";
import type { Feature, Read } from "../core/feature.ts";
import type { ValueKind } from "../core/values/kinds.ts";
import type { ValueReader } from "../core/values/value_reader.ts";
import { tagOf, type ValueWriter } from "../core/values/value_writer.ts";
import { BLOB, HEADERS, REQUEST, RESPONSE } from "../wire/messages.ts";
import { Arrivals, Unfinished } from "./arrivals.ts";

const NAME = "fetch";

/** A runtime may give a whole body as one chunk, which could exceed what a message holds. */
const MAX_CHUNK = 64 << 10;
/** One of these takes the heap of this many values. */
const COST = 100;

let lastId = 0;

type Body = ReadableStream<Uint8Array<ArrayBuffer>>;
type Open = () => Body | Promise<Body>;

/** The payload is a sequence: an id that is unique in its message, the fields, and the body or nil. */
function fetchKind<T extends object>(
  type: number,
  tags: RegExp,
  fieldsOf: (value: T) => unknown[],
  bodyOf: (value: T) => Open | undefined,
): ValueKind<T> {
  return {
    is: (value) => typeof tagOf(value) === "string" && tags.test(tagOf(value)!),

    delayed(value, call): void {
      if ((value as Partial<Response>).body) call.sendOnlyOnce();
    },

    write(writer, value, start, depth): number {
      const { encoder } = writer;
      if (writer.isConverted(value) || !writer.requireDialect().features.has(NAME)) {
        const reason = "it needs a peer later than packbus 0.2; send its content";
        return encoder.refuse(value, start, depth, reason);
      }
      const open = bodyOf(value);
      const id = lastId = (lastId + 1) % 2 ** 32;
      let at = encoder.number(id, openExt(encoder, start));
      at = encoder.value(fieldsOf(value), at, depth + 1);
      at = encoder.value(open ? chunked(open) : null, at, depth + 1);
      lend(writer, type, id, value, open !== undefined);
      return closeExt(encoder, type, start, at);
    },
  };
}

/** A call in this process may claim the value. It then has the body, which only a Blob can share. */
function lend(
  writer: ValueWriter,
  type: number,
  id: number,
  value: object,
  hasBody: boolean,
): void {
  const body = hasBody ? writer.takeLoan() : {};
  const flow = { start: () => body.start?.(), withdraw: () => body.withdraw?.() };
  writer.lend(type === BLOB ? flow : body);
  writer.lend({
    type,
    id,
    claim(): object {
      if (type !== BLOB) body.claim?.();
      return value;
    },
  });
}

/** It leaves the body untouched until it is read. */
function chunked(open: Open): Body {
  let opened: Promise<ReadableStreamDefaultReader<Uint8Array<ArrayBuffer>>> | undefined;
  const reader = () => opened ??= Promise.resolve(open()).then((body) => body.getReader());
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await (await reader()).read();
      if (done) return controller.close();
      let at = 0;
      do controller.enqueue(value.subarray(at, at += MAX_CHUNK)); while (at < value.length);
    },
    cancel: async (reason) => await (await reader()).cancel(reason),
  }, { highWaterMark: 0 });
}

function bodyOf(owner: Request | Response): Open | undefined {
  const { body, bodyUsed, method } = owner as Request;
  if (bodyUsed || body?.locked) throw new PackFault(kindOf(owner), "its body has been used");
  if (body) return () => body;
  // In Firefox a Request does not show its body.
  const isHidden = body === undefined && method !== "GET" && method !== "HEAD";
  return isHidden ? async () => (await owner.blob()).stream() : undefined;
}

const KINDS: ValueKind[] = [
  fetchKind<File>(
    BLOB,
    /^(Blob|File)$/,
    ({ type, name, lastModified }) =>
      typeof name === "string" ? [type, name, lastModified] : [type],
    (blob) => () => blob.stream(),
  ),
  {
    ...fetchKind<Headers>(HEADERS, /^Headers$/, (headers) => [[...headers]], () => undefined),
    copy: (headers) => new Headers(headers),
  },
  fetchKind<Request>(
    REQUEST,
    /^Request$/,
    ({ headers, url, method, redirect }) => [[...headers], url, method, redirect],
    bodyOf,
  ),
  fetchKind<Response>(
    RESPONSE,
    /^Response$/,
    ({ headers, status, statusText, url, redirected }) => [
      [...headers],
      status,
      statusText,
      url,
      redirected,
    ],
    bodyOf,
  ),
];

type Make = (fields: never[], body: Body | null, reader: ValueReader) => unknown;

/** What the runtime will not make of the peer's fields fails that call alone. */
function reading(make: Make): Read {
  return (reader, _type, _size, depth) => {
    const { decoder } = reader;
    reader.charge(COST);
    reader.id(depth);
    const [fields, body] = [decoder.value(depth), decoder.value(depth)];
    try {
      if (body !== null && !(body instanceof ReadableStream)) throw new TypeError("it has no body");
      return reader.message.fault ? null : make(fields as never[], body, reader);
    } catch (cause) {
      const text = `Cannot take a Blob, Headers, a Request or a Response: ${messageOf(cause)}`;
      throw new MalformedMessageError(text, { cause });
    }
  };
}

function whenWhole({ channel }: ValueReader, body: Body, make: Unfinished["make"]): Unfinished {
  return channel.stateOf(Arrivals).add(new Unfinished(body, make));
}

const READERS: Record<number, Read> = {
  [BLOB]: reading(([type, name, lastModified], body, reader) =>
    whenWhole(reader, body!, (chunks) => {
      if (name === undefined) return new Blob(chunks, { type });
      return new File(chunks, name, { type, lastModified: Number(lastModified) });
    })
  ),

  [HEADERS]: reading(([headers]) => new Headers(headers)),

  [REQUEST]: reading(([headers, url, method, redirect], stream, reader) => {
    const make = (body: Body | Blob | null) =>
      new Request(url!, { headers, method, redirect, body, duplex: "half" } as RequestInit);
    // Firefox would make text of a stream.
    if (stream === null || "body" in Request.prototype) return make(stream);
    return whenWhole(reader, stream, (chunks) => make(new Blob(chunks)));
  }),

  [RESPONSE]: reading(([headers, code, statusText, url, redirected], body) => {
    const status = Number(code);
    if (status === 0) return Response.error();
    const response = new Response(body, { headers, status, statusText });
    if (!url) return response;
    return Object.defineProperties(response, {
      url: { value: `${url}` },
      redirected: { value: redirected === true },
    });
  }),
};

export const FETCH: Feature = { name: NAME, kinds: KINDS, readers: READERS };
