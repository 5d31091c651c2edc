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
    "Range Rational Regexp Set String Struct Symbol Time TrueClass Async::Bus::Controller").split(
      " ",
    ),
);

/** Errors of Ruby's library and of Async that take a message, though a peer may lack them. */
const LIBRARY_ERROR = new RegExp(
  "^(Errno::E\\w+|IO::E\\w+|(IO|Async|Regexp)::TimeoutError|Net::(Open|Read|Write)Timeout|" +
    "(Timeout::|Date::|Math::Domain|JSON::(Parser|Nesting|Generator)|URI::InvalidURI|Socket|" +
    "Socket::Resolution|SystemCall|ClosedQueue|NoMatchingPattern(Key)?|OpenSSL::SSL::SSL|" +
    "Encoding::(Compatibility|UndefinedConversion|InvalidByteSequence))Error)$",
);

const MAX_LEARNED = 256;

/** How far a class that the peer has named may go back to it. Each allows those before it. */
const AS_CLASS = 1;
const AS_VALUE = 2;
const RAISED = 3;

/** The classes beyond the core that one peer can resolve: those listed, and those it has named. */
export class KnownClasses {
  readonly #listed: readonly string[];
  #learned: Map<string, number> | undefined = undefined;

  constructor(listed: readonly string[]) {
    this.#listed = listed;
  }

  /**
   * Ruby makes an exception by `new(message)` in its read loop, and dies if that fails. That it has
   * raised a class does not show that this works, so such a one is never raised back at it.
   */
  learn(name: string, wasRaised: boolean, byBlock?: boolean): void {
    const learned = this.#learned ??= new Map();
    if ((learned.size >= MAX_LEARNED && !learned.has(name)) || name.length > 256) return;
    let use = RAISED;
    if (wasRaised && !LIBRARY_ERROR.test(name)) use = byBlock ? AS_CLASS : AS_VALUE;
    learned.set(name, Math.max(use, learned.get(name) ?? 0));
  }

  canResolve(name: string): boolean {
    return CORE_CLASSES.has(name) || this.#allows(name, AS_CLASS);
  }

  canRebuild(name: string, toRaise: boolean): boolean {
    return this.#allows(name, toRaise ? RAISED : AS_VALUE);
  }

  #allows(name: string, use: number): boolean {
    return CORE_ERRORS.has(name) || this.#listed.includes(name) ||
      (this.#learned?.get(name) ?? 0) >= use;
  }
}
