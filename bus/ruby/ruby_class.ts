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
