/** Listens on any number of targets, and gives each link an endpoint. */

import { limitOption } from "../../codec/internal.ts";
import {
  accept,
  type Acceptor,
  bind,
  bunHandlers,
  deferred,
  type Link,
  type Listener,
  loadWebServer,
  routesFrom,
  type Stack,
  timeoutOption,
  type TransportOptions,
  type WebServer,
  within,
} from "../transport/internal.ts";
import {
  type BunHandlers,
  type EmitterLike,
  LimitError,
  type RequestContext,
  type RequestLike,
  StreamClosedError,
  type Target,
  type UpgradeInfo,
} from "../transport/mod.ts";
import { Authentication, type Handshake } from "./authentication.ts";
import { closeTimeout, type Endpoint } from "./endpoint.ts";
import type { CloseOptions, ServerOptions } from "./options.ts";
import type { Server, ServerObserver } from "./peer.ts";
import { serveRequest } from "./request_server.ts";
import { guard, type Settings } from "./settings.ts";

export class PeerServer<P> implements Server<P> {
  readonly #settings: Settings;
  readonly #options: ServerOptions<never> & TransportOptions & { maxConnections: number };
  readonly #create: () => Endpoint;
  readonly #handshake: Handshake;
  readonly #loginTimeout: number;
  readonly #listeners: Listener[] = [];
  readonly #endpoints = new Set<Endpoint>();
  readonly #peers = new Set<P>();
  readonly #closed = deferred();
  /** A way to refuse each connection that the `admit` hook is deciding on. */
  readonly #admitting = new Set<(verdict: false) => void>();
  /** The links that `authenticate` is deciding on, each with the end of that. */
  readonly #authenticating = new Map<Authentication, Promise<unknown>>();
  #closing = false;
  #stops: Promise<unknown> | undefined = undefined;
  /** Set once the listeners have stopped. What they took until then is served. */
  #stopped = false;
  #webServer: WebServer | undefined = undefined;

  readonly #acceptor: Acceptor = {
    accept: (link) => this.#accept(link),
    hasPlace: (from) => this.#hasPlace(from),
    admits: (from, request) => this.#admits(from, request),
    serve: (link) => this.#serve(link),
    report: (error) => this.#settings.report(error),
  };

  private constructor(
    settings: Settings,
    options: ServerOptions<never>,
    create: () => Endpoint,
    stack: Stack,
    handshake: Handshake,
  ) {
    const maxConnections = limitOption("maxConnections", options.maxConnections, 10_000);
    this.#settings = settings;
    const { maxQueuedBytes } = settings;
    this.#options = { ...options, ...stack, maxConnections, maxQueuedBytes, accepting: true };
    this.#create = create;
    this.#handshake = handshake;
    this.#loginTimeout = timeoutOption("connectTimeout", options.connectTimeout, 10_000);
  }

  static async listen<P>(
    targets: Target | readonly Target[],
    settings: Settings,
    options: ServerOptions<never>,
    create: () => Endpoint,
    stack: Stack,
    handshake: Handshake,
  ): Promise<Server<P>> {
    const server = new PeerServer<P>(settings, options, create, stack, handshake);
    // All at once, so that a port misses no message while an address is bound.
    const outcomes = await Promise.allSettled(
      routesFrom([targets].flat(), server.#options).map((route) => bind(route, server.#acceptor)),
    );
    for (const outcome of outcomes) {
      if (outcome.status === "fulfilled" && outcome.value) server.#listeners.push(outcome.value);
    }
    const failure = outcomes.find((outcome) => outcome.status === "rejected");
    if (failure === undefined) return server;
    await server.close({ timeout: 0 });
    throw failure.reason;
  }

  get address(): string {
    return this.addresses[0] ?? "";
  }

  get addresses(): readonly string[] {
    return this.#listeners.map(({ address }) => address).filter(Boolean);
  }

  get peers(): ReadonlySet<P> {
    return this.#peers;
  }

  get websocket(): BunHandlers {
    return bunHandlers(this.#options);
  }

  /** Keeps Vue from wrapping the server in a proxy, which its private fields would not survive. */
  get [Symbol.toStringTag](): string {
    return "Server";
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  accept(target: Target, request?: RequestLike): void {
    if (this.#closing) throw new StreamClosedError("Cannot accept: the server is closed");
    accept(target, request, this.#options, this.#acceptor);
  }

  async upgrade(request: Request, info?: UpgradeInfo): Promise<Response> {
    const web = this.#webServer ??= await loadWebServer(this.#options, "upgrade");
    return await web.upgrade(request, info, this.#options, this.#acceptor);
  }

  readonly fetch = async (
    request: Request,
    info?: unknown,
    context?: RequestContext,
  ): Promise<Response> => {
    const web = this.#webServer ??= await loadWebServer(this.#options, "fetch");
    return await web.fetch(request, info, context, this.#options, this.#acceptor);
  };

  readonly handle = (request: RequestLike, response: EmitterLike): void => {
    const serve = (web: WebServer) =>
      web.handle(request as never, response as never, this.#options, this.#acceptor);
    if (this.#webServer) return serve(this.#webServer);
    loadWebServer(this.#options, "handle").then((web) => serve(this.#webServer = web))
      .catch(this.#acceptor.report);
  };

  observe(observer: ServerObserver): () => void {
    const settings = this.#settings;
    const tell = (hook: () => unknown) =>
      guard(() => settings.context.run(hook), (error) => settings.report(error));
    for (const _ of this.#peers) tell(() => observer.connectionOpened?.());
    for (let left = settings.callsUnderWay; left > 0; left--) tell(() => observer.callStarted?.());
    settings.observers = [...settings.observers, observer];
    return () => void (settings.observers = settings.observers.filter((each) => each !== observer));
  }

  async close(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeout(options);
    this.#settings.warnOfUnknown(options, { timeout: true });
    const first = !this.#closing;
    this.#closing = true;
    const stops = first ? this.#listeners.flatMap((listener) => listener.stop() ?? []) : [];
    if (stops.length > 0) this.#stops = Promise.all(stops);
    if (this.#stops) await within(timeout, this.#stops);
    this.#stopped = true;
    for (const refuse of this.#admitting) refuse(false);
    for (const authentication of this.#authenticating.keys()) authentication.drop();
    const drains = [...this.#endpoints].map((endpoint) => endpoint.drain({ timeout }));
    await Promise.all([...drains, ...this.#authenticating.values()]);
    if (first) {
      await Promise.all(this.#listeners.map((listener) => listener.close?.()))
        .catch((error) => this.#settings.report(error));
      this.#closed.resolve();
    }
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async #accept(link: Link): Promise<void> {
    if (link.maxDatagram !== undefined && this.#isFull) this.#forgetDatagramPeer();
    const admitted = this.#options.admit === undefined
      ? this.#hasPlace(link.remoteAddress)
      : await this.#admits(link.remoteAddress);
    if (admitted) this.#serve(link);
    else link.close();
  }

  get #isFull(): boolean {
    const count = this.#endpoints.size + this.#admitting.size + this.#authenticating.size;
    return count >= this.#options.maxConnections;
  }

  #hasPlace(from: string): boolean {
    if (this.#stopped) return false;
    if (!this.#isFull) return true;
    const reason = `maxConnections (${this.#options.maxConnections}) are open`;
    this.#settings.report(new LimitError(`Cannot accept ${from}: ${reason}`));
    return false;
  }

  async #admits(from: string, request?: Request): Promise<boolean> {
    if (!this.#hasPlace(from)) return false;
    const { admit = () => true } = this.#options;
    const refusal = deferred<false>();
    this.#admitting.add(refusal.resolve);
    try {
      const verdict = this.#settings.context.run(() => admit(from, request));
      return Boolean(await Promise.race([verdict, refusal.promise])) && !this.#stopped;
    } catch (error) {
      this.#settings.report(error);
      return false;
    } finally {
      this.#admitting.delete(refusal.resolve);
    }
  }

  /** UDP clients never say goodbye, so the oldest idle one makes way. It can come back. */
  #forgetDatagramPeer(): void {
    for (const endpoint of this.#endpoints) {
      const channel = endpoint.channel;
      if (channel?.link.maxDatagram === undefined || channel.isBusy) continue;
      endpoint.close();
      return;
    }
  }

  #serve(link: Link): void {
    const { authenticate } = this.#options;
    if (!authenticate || this.#stopped) return this.#open(link);
    const authentication = new Authentication(link, this.#settings, this.#handshake);
    const done = authentication.run(authenticate, this.#loginTimeout).then((isAccepted) => {
      this.#authenticating.delete(authentication);
      if (isAccepted) this.#open(link, authentication);
    });
    this.#authenticating.set(authentication, done.catch(this.#acceptor.report));
  }

  #open(link: Link, authentication?: Authentication): void {
    // It may have been admitted a moment before we began to close.
    if (this.#stopped) return void link.close();
    const endpoint = this.#create();
    endpoint.identity = authentication?.identity;
    endpoint.onState = (state, error) => {
      if (state !== "closed") return;
      this.#peers.delete(endpoint.peer as P);
      this.#settings.tell("connectionClosed", error !== undefined);
      // A stream counts until its descriptor is free.
      if (link.maxDatagram !== undefined) this.#endpoints.delete(endpoint);
      else endpoint.closed.then(() => this.#endpoints.delete(endpoint));
    };
    this.#endpoints.add(endpoint);
    this.#peers.add(endpoint.peer as P);
    this.#settings.tell("connectionOpened");
    const input = link.isRequest ? { start: serveRequest } : authentication;
    endpoint.attach(link, 0, input).catch((error) => endpoint.report(error));
  }
}
