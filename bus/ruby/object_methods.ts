/** The methods that Ruby expects every object to have. */

import { noMethod } from "../../rpc/core/internal.ts";
import { methodOf } from "../references/own_handle.ts";
import { isSymbol } from "./symbol.ts";

export function rubyMethod(object: object, name: string, other: unknown): unknown {
  switch (name) {
    case "respond_to?":
      return (typeof other === "string" || isSymbol(other)) &&
        methodOf(object, `${other}`) !== undefined;
    case "==":
      return object === other;
    case "!=":
      return object !== other;
    case "!":
      return false;
    default:
      throw noMethod(name);
  }
}
