/** Keeps a target's events until its link is ready for them. */

type Handler = (type: string, ...args: unknown[]) => void;
type Method = (type: string, listener: (...args: unknown[]) => void) => void;

export class HeldEvents {
  readonly #stops: (() => void)[];
  #held: Parameters<Handler>[] = [];
  #handler: Handler | undefined = undefined;

  /** `source` is an `EventTarget` or else one of Node's emitters. `atOnce` is never delayed. */
  constructor(source: object, types: readonly string[], atOnce?: Handler) {
    const methods = source as Record<string, Method>;
    const isWeb = "addEventListener" in source;
    this.#stops = types.map((type) => {
      const listener = (...args: unknown[]) => {
        atOnce?.(type, ...args);
        if (this.#handler) this.#handler(type, ...args);
        else this.#held.push([type, ...args]);
      };
      methods[isWeb ? "addEventListener" : "on"]!(type, listener);
      return () => methods[isWeb ? "removeEventListener" : "off"]!(type, listener);
    });
  }

  get isEmpty(): boolean {
    return this.#held.length === 0;
  }

  /** Gives `handler` what was held, once the caller has returned, and then each new event. */
  start(handler: Handler): void {
    queueMicrotask(() => {
      for (const event of this.#held) handler(...event);
      this.#held = [];
      this.#handler = handler;
    });
  }

  stop(): void {
    this.#held.length = 0;
    for (const stop of this.#stops) stop();
  }
}
