import { denoScript } from "../support/processes.ts";
import { checkUpload } from "./streams_upload.ts";

Deno.test("the upload recipe stores a whole file or none", () =>
  checkUpload((script, ...args) => denoScript(`examples/upload/${script}`, args)));
