import type { Rules } from "./bus_settings.ts";
import { ExportTable } from "./references/exports.ts";
import { ImportTable, type Origin } from "./references/imports.ts";

/** What outlasts a link: the options, and all that has a bound name. */
export interface Home extends Origin {
  readonly rules: Rules;
  readonly isClient: boolean;
  readonly bindings: ReadonlyMap<string, object>;
  readonly namedImports: ImportTable;
}

const MAX_LEARNED_CLASSES = 256;

/** What we know of the peer on one link, and the temporary references in both directions. */
export class LinkState {
  readonly home: Home;
  readonly exports: ExportTable;
  readonly imports: ImportTable;
  /** Undefined until the peer's first message, which from packbus is the greeting. */
  isPackbus: boolean | undefined = undefined;
  #learned: Set<string> | undefined = undefined;

  constructor(home: Home, sendRelease: (name: number, count: number) => void) {
    this.home = home;
    this.exports = new ExportTable(home.isClient, home.rules.maxReferences);
    this.imports = new ImportTable(home, sendRelease);
  }

  /** A class that the peer has named is one that it can resolve. */
  learn(name: string): void {
    if (this.isPackbus || name.length > 256) return;
    const learned = this.#learned ??= new Set();
    if (learned.size < MAX_LEARNED_CLASSES) learned.add(name);
  }

  canResolve(name: string): boolean {
    return this.home.rules.rubyClasses.has(name) || this.#learned?.has(name) === true;
  }

  close(): void {
    this.imports.close();
    this.exports.close();
  }
}
