/** Proxies of our own objects. */

import { findMethod, type Method, noMethod } from "../../rpc/core/internal.ts";
import { Handle } from "../proxy.ts";
import { iterateResult } from "../streams/loop.ts";
import { FIRST_REFERENCE } from "../wire/messages.ts";

/** The method that a call reaches: on a function, only calling it. */
export function methodOf(object: object, name: string): Method | undefined {
  if (typeof object !== "function") return findMethod(object, name);
  return name === "call" ? object as Method : undefined;
}

/** A proxy of an object of our own, which makes it travel by reference. */
export class OwnHandle extends Handle {
  readonly object: object;
  /** The name that it was bound under, which holds only on that connection. */
  readonly name: string | undefined;

  constructor(object: object, name: string | undefined) {
    super();
    if (Object(object) !== object) {
      throw new TypeError("Cannot make a proxy: give an object or a function");
    }
    this.object = object;
    this.name = name;
    if (typeof object !== "function") this.type = FIRST_REFERENCE;
  }

  invoke(name: string, args: unknown[]): Promise<unknown> {
    const result = new Promise((resolve) => {
      const method = methodOf(this.object, name);
      if (method === undefined) throw noMethod(name);
      resolve(Reflect.apply(method, this.object, args));
    });
    return Object.assign(result, { [Symbol.asyncIterator]: () => iterateResult(result) });
  }
}
