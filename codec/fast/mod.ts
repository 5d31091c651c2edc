/**
 * The fast paths: an encoder and a decoder that give the same results as the plain ones, sooner. A
 * bundle in which nothing calls `useFastPaths` leaves this folder out.
 */

import { classes } from "../insides.ts";
import { FastDecoder } from "./fast_decoder.ts";
import { FastEncoder } from "./fast_encoder.ts";

/** Gives the fast paths to every encoder and decoder that is made from now on. */
export function useFastPaths(): void {
  classes.Encoder = FastEncoder;
  classes.Decoder = FastDecoder;
}
