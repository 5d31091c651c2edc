/** Proxies of our own objects. */

import { closeExt, openExt } from "../../../codec/internal.ts";
import { findInNamespace, findMethod, type Method, noMethod } from "../../../rpc/core/internal.ts";
import { writeName } from "../../wire/message_writer.ts";
import { CALL_METHOD, FIRST_REFERENCE, PROXY } from "../../wire/messages.ts";
import type { ValueWriter } from "../values/value_writer.ts";
import { Handle, type InvokeOptions } from "./handle.ts";

/** The method that a call reaches: on a function, only calling it. */
export function methodOf(object: object, name: string): Method | undefined {
  if (typeof object !== "function") return findMethod(object, name);
  return name === CALL_METHOD ? object as Method : undefined;
}

/** A proxy of an object of our own, which makes it travel by reference. */
export class OwnHandle extends Handle {
  /** The name that it was bound under, which is valid only on that connection. */
  readonly name: string | undefined;
  readonly #object: object;

  constructor(object: object, name: string | undefined) {
    super();
    if (Object(object) !== object) {
      throw new TypeError("Cannot make a proxy: give an object or a function");
    }
    this.#object = object;
    this.name = name;
    if (typeof object !== "function") this.type = FIRST_REFERENCE;
  }

  override get ownObject(): object {
    return this.#object;
  }

  invoke(name: string, args: unknown[], options?: InvokeOptions): Promise<unknown> {
    const result = new Promise((resolve) => {
      const own = methodOf(this.#object, name);
      const [owner, method] = own ? [this.#object, own] : findInNamespace(this.#object, name) ?? [];
      if (method === undefined) throw noMethod(name);
      const params = options?.block ? [...args, options.block] : args;
      resolve(Reflect.apply(method, owner, params));
    });
    return Object.assign(result, {
      async *[Symbol.asyncIterator](): AsyncGenerator<unknown, unknown> {
        return yield* await result as AsyncGenerator;
      },
    });
  }

  write(writer: ValueWriter, at: number, depth: number): number {
    const { encoder, channel } = writer;
    const { name } = this;
    const type = this.type === PROXY || writer.requireDialect().exact ? this.type : PROXY;
    if (name === undefined || channel.endpoint.bindings.get(name) !== this.#object) {
      return writer.export(type, this.#object, at, depth);
    }
    encoder.checkDepth(depth + 1);
    return closeExt(encoder, type, at, writeName(encoder, name, false, openExt(encoder, at)));
  }
}
