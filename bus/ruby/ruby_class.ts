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
  /** Each name, and whether the peer has only ever raised it. */
  #learned: Map<string, boolean> | undefined = undefined;

  constructor(listed: ReadonlySet<string>) {
    this.#listed = listed;
  }

  learn(name: string, wasRaised: boolean): void {
    const learned = this.#learned ??= new Map();
    if (learned.size >= MAX_LEARNED || name.length > 256) return;
    learned.set(name, wasRaised && learned.get(name) !== false);
  }

  canResolve(name: string): boolean {
    return CORE_CLASSES.has(name) || this.canRebuild(name, false);
  }

  /**
   * Ruby makes an exception by `new(message)` in its read loop, and dies if that fails. That it has
   * raised a class does not show that this works, so such a one is never raised back at it.
   */
  canRebuild(name: string, toRaise: boolean): boolean {
    const onlyRaised = this.#learned?.get(name);
    return CORE_ERRORS.has(name) || this.#listed.has(name) ||
      (onlyRaised !== undefined && !(onlyRaised && toRaise));
  }
}
