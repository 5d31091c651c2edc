/** The door for an entry point that has every transport. */

import { ADDRESS_FORMS, OBJECT_FORMS, SCHEMES, SHAPES } from "./table.ts";
import type { Transports } from "./transport.ts";

export { spawn, stdio } from "./stdio.ts";

export const ALL_TRANSPORTS: Transports = {
  schemes: SCHEMES,
  shapes: SHAPES,
  addressForms: ADDRESS_FORMS,
  objectForms: OBJECT_FORMS,
};
