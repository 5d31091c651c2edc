/** The type of the wire's Symbols, as a program sees them. */

/** A Ruby Symbol. It is inert: unlike `Symbol.for`, it goes away when nothing refers to it. */
export interface RubySymbol {
  /** The name, without the colon. */
  readonly name: string;
  /** Tells this type from other data. */
  readonly [Symbol.toStringTag]: "RubySymbol";
  /** The name. */
  toString(): string;
  /** The name. */
  toJSON(): string;
}
