/** The codec from the tarball on Hermes, the engine of React Native, after its Babel preset. */

import { assertEquals } from "@std/assert";
import { pack } from "../../codec/mod.ts";
import { toHex } from "../support/hex.ts";
import { output } from "../support/processes.ts";
import { testsWith } from "./peers.ts";
import { npmProject } from "./tarball.ts";

/** The package has the engine only for these. */
const FOLDER = {
  "x86_64-unknown-linux-gnu": "linux64-bin",
  "x86_64-apple-darwin": "osx-bin",
}[Deno.build.target];

const BUILD = `
  const { outputFiles } = require("esbuild").buildSync({
    entryPoints: ["codec_hermes.mjs"], bundle: true, write: false, format: "iife",
  });
  const { code } = require("@babel/core").transformSync(outputFiles[0].text, {
    filename: "app.js",
    presets: [["@react-native/babel-preset", { enableBabelRuntime: false }]],
  });
  require("node:fs").writeFileSync("app.js", code);`;

const test = FOLDER ? await testsWith("node") : Deno.test.ignore;

test("Hermes packs and unpacks, given only a TextDecoder", async () => {
  using project = await npmProject(
    "hermes-engine-cli@0.12.0",
    "@react-native/babel-preset@0.76.9",
    "@babel/core@7.29.21",
    "esbuild@0.28.2",
    "text-encoding@0.7.0",
  );
  const options = { cwd: project.path };
  project.add("codec_hermes.mjs", "codec_hermes_setup.mjs");
  await output(["node", "-e", BUILD], options);
  const hermes = `${project.path}/node_modules/hermes-engine-cli/${FOLDER}/hermes`;
  const [hex, json] = (await output([hermes, "-w", "app.js"], options)).split("\n");
  assertEquals(hex, toHex(pack(JSON.parse(json!))));
});
