/** Finds a series by its labels. There is a level for each label, so no key is ever built. */

/** Labels as a caller gives them. */
export type Given = Readonly<Record<string, unknown>>;
/** Text that spells a number is there under that number too, so a status needs no converting. */
type Level<S> = Map<unknown, Level<S> | S>;

/** False once a content security policy, or a flag, has refused. */
let mayCompile = true;

export class LabelTree<S> {
  readonly #root: Level<S> = new Map();

  /**
   * Makes a family's `labels` function. If the given labels are just the family's, and lead to a
   * series, it returns that. In every other case it calls `otherwise`. It is compiled for each
   * family, since a property is read much faster by a fixed name than by a variable.
   */
  finder(names: readonly string[], otherwise: (given: Given) => S): (given: Given) => S {
    if (names.length === 0 || !mayCompile) return otherwise;
    const steps = names.map((name) => `?.get(given[${JSON.stringify(name)}])`).join("");
    const source = `return (given) => {
      let count = 0;
      for (const _ in given) count++;
      return (count === ${names.length} && root${steps}) || otherwise(given);
    }`;
    try {
      return new Function("root", "otherwise", source)(this.#root, otherwise);
    } catch {
      mayCompile = false;
      return otherwise;
    }
  }

  get(path: string[]): S | undefined {
    let node: Level<S> | S | undefined = this.#root;
    for (const text of stepsOf(path)) node = (node as Level<S> | undefined)?.get(text);
    return node as S | undefined;
  }

  set(path: string[], series: S): void {
    const steps = stepsOf(path);
    let level = this.#root;
    for (const [depth, text] of steps.entries()) {
      const next = depth === steps.length - 1 ? series : level.get(text) ?? new Map();
      for (const key of keysOf(text)) level.set(key, next);
      level = next as Level<S>;
    }
  }

  clear(): void {
    this.#root.clear();
  }

  delete(path: string[]): void {
    prune(this.#root, stepsOf(path));
  }
}

/** A family with no labels keeps its one series under the empty text. */
function stepsOf(path: string[]): string[] {
  return path.length > 0 ? path : [""];
}

function keysOf(text: string): unknown[] {
  return `${Number(text)}` === text ? [text, Number(text)] : [text];
}

function prune<S>(level: Level<S>, [text, ...rest]: string[]): void {
  const next = level.get(text) as Level<S>;
  if (rest.length > 0) prune(next, rest);
  if (rest.length === 0 || next.size === 0) keysOf(text!).forEach((key) => level.delete(key));
}
