/** Builds the objects of a known shape, and compiles a reader for a frequent one. */

import { compile, literal, MAX_SHAPE_KEYS, shouldCompile } from "../compiler.ts";
import { indexOfKey, keepSparse } from "./integer_keys.ts";
import type { KeyNode } from "./key_tree.ts";

/** The keys of the shape being built, without an array for each object. */
const keys = new Array<string>(MAX_SHAPE_KEYS).fill("");

/** Builds the object whose last key is `last`, and compiles its shape once that is frequent. */
export function buildShape(last: KeyNode, values: unknown[], mayGenerate: boolean): object {
  if (last.build !== undefined) {
    last.first.guess = last.read;
    return last.build(values);
  }
  const count = values.length;
  if (mayGenerate && shouldCompile(last, count)) generate(last, last.path());
  for (let node = last, place = count; place > 0; node = node.parent!) keys[--place] = node.key;
  const object: Record<string, unknown> = {};
  for (let place = 0; place < count; place++) {
    const key = keys[place]!;
    if (last.hasIndex) keepSparse(object, indexOfKey(key), count);
    object[key] = values[place];
  }
  return object;
}

/**
 * `read` starts after the first key, and compares each further key with constants. On the first
 * that differs, it hands what it has to the decoder's `resumeMap`.
 */
function generate(last: KeyNode, path: KeyNode[]): void {
  const names = path.map((_, index) => `v${index}`);
  const object = (value: (index: number) => string) =>
    `{${path.map(({ key }, index) => `${literal(key)}:${value(index)}`).join()}}`;
  const steps = path.slice(1).map((node, index) =>
    `p=r.position;if(p+${node.size}>r.end||${differs(node)}){n=${index + 1};break miss}` +
    `r.position=p+${node.size};v${index + 1}=r.value(d);`
  );
  const read = `function(r,d){const b=r.view;let p,n,${names};` +
    `miss:{v0=r.value(d);${steps.join("")}return ${object((index) => `v${index}`)}}` +
    `return r.resumeMap(path[n-1],[${names}],n,d)}`;
  const build = `function(v){return ${object((index) => `v[${index}]`)}}`;
  const code = compile<Pick<KeyNode, "read" | "build">>({ path }, `{read:${read},build:${build}}`);
  last.read = code?.read;
  last.build = code?.build;
}

function differs({ size, head, middle, tail }: KeyNode): string {
  if (size < 4) return `b.getUint16(p,true)!==${head}||b.getUint8(p+${size - 1})!==${tail}`;
  const words = [head, ...middle].map((word, index) => `b.getInt32(p+${index * 4},true)!==${word}`);
  if (size > 4) words.push(`b.getInt32(p+${size - 4},true)!==${tail}`);
  return words.join("||");
}
