/** Ruby's classes: their names as values, and which of them a Ruby peer can resolve. */

/** The name of a Ruby Class. It is inert, and is never resolved to anything. */
export class RubyClass {
  /** The full name, such as `Async::Task`. */
  readonly name: string;

  /** Names a class. */
  constructor(name: string) {
    this.name = String(name);
    Object.freeze(this);
  }

  /** The name. */
  toString(): string {
    return this.name;
  }
}

/** Errors that every Ruby can rebuild from a message, and that a bare `rescue` catches. */
export const CORE_ERRORS: ReadonlySet<string> = new Set(
  ("ArgumentError EOFError EncodingError FiberError FloatDomainError FrozenError IOError " +
    "IndexError KeyError LocalJumpError NameError NoMethodError RangeError RegexpError " +
    "RuntimeError StandardError StopIteration ThreadError TypeError ZeroDivisionError").split(" "),
);

export const CORE_CLASSES: ReadonlySet<string> = new Set(
  ("Array BasicObject Class Exception FalseClass Float Hash Integer NilClass Numeric Object Proc " +
    "Range Rational Regexp String Struct Symbol Time TrueClass").split(" "),
);

const MAX_LEARNED = 256;

/** The classes beyond the core that one peer can resolve: those listed, and those it has named. */
export class KnownClasses {
  readonly #listed: ReadonlySet<string>;
  #learned: Set<string> | undefined = undefined;

  constructor(listed: ReadonlySet<string>) {
    this.#listed = listed;
  }

  learn(name: string): void {
    const learned = this.#learned ??= new Set();
    if (learned.size < MAX_LEARNED && name.length <= 256) learned.add(name);
  }

  has(name: string): boolean {
    return this.#listed.has(name) || this.#learned?.has(name) === true;
  }
}
