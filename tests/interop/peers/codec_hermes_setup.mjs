/** Supplies the one thing that the codec needs and Hermes lacks. */

import { TextDecoder } from "text-encoding/lib/encoding.js";

globalThis.TextDecoder = TextDecoder;
delete globalThis.TextEncoder;
