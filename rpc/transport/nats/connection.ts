/** The public types of what we use of a NATS client. */

/** A connection of the official client, for Node, Deno or WebSockets. */
export interface NatsConnectionLike {
  /** What the server said of itself. */
  readonly info?: { readonly max_payload: number } | undefined;
  /** Sends a message. */
  publish(subject: string, data: Uint8Array, options: { reply: string }): void;
  /** Starts listening. */
  subscribe(
    subject: string,
    options: { queue?: string; callback(error: Error | null, message: NatsMessageLike): void },
  ): NatsSubscriptionLike;
  /** Resolves once the server has all that was sent. */
  flush(): Promise<void>;
  /** Tells of lost links and refused messages, and ends when the connection has closed. */
  status(): AsyncIterable<{ readonly type: string }>;
}

/** A subscription of a NATS client. */
export interface NatsSubscriptionLike {
  /** Ends it now. */
  unsubscribe(): void;
  /** Ends it once the messages on their way have arrived. */
  drain(): Promise<void>;
}

/** A message from a NATS client. */
export interface NatsMessageLike {
  /** Where it was sent. */
  readonly subject: string;
  /** Where its answer goes. */
  readonly reply?: string | undefined;
  /** Its bytes. */
  readonly data: Uint8Array;
  /** The code 503 says that nobody listens where our own message went. */
  readonly headers?: { readonly code: number } | undefined;
}
