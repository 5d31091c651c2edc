/** A request and its response, whichever kind of HTTP server they belong to. */

export type ResponseHeaders = Record<string, string>;

export interface Exchange {
  readonly method: string;
  readonly remoteAddress: string;
  /** The host that the client asked for. */
  readonly host: string;
  /** It is made only for a hook that asks, and has no body. */
  readonly request: Request | undefined;
  readonly certificate?: object;
  /** Hears that the client has gone before the response has ended. */
  onGone: (() => void) | undefined;
  header(name: string): string | null;
  /** The next chunk of the request's body, or nothing at its end. */
  read(): Promise<Uint8Array | undefined>;
  /** Sends a whole response. */
  respond(status: number, headers: ResponseHeaders, body?: Uint8Array<ArrayBuffer> | string): void;
  /** Begins a response with status 200, whose body is still to come. */
  begin(headers: ResponseHeaders): void;
  /** Takes `bytes` for good. Gives a promise if the next write must wait. */
  write(bytes: Uint8Array): Promise<void> | undefined;
  end(): void;
  /** Breaks the response off, so that no client takes it for a whole one. */
  abort(): void;
}
