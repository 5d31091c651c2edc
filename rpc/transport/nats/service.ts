/** Dials a subject's instances, or joins them, with the link that suits the protocol. */

import { AddressError, MalformedMessageError } from "../errors.ts";
import type { Link } from "../link.ts";
import { endIdleLinks } from "../routing/idle_links.ts";
import type { Acceptor, Listener, Transport, TransportOptions } from "../transport.ts";
import { Broker, failure, replyOf } from "./broker.ts";
import { CallLink, isGoodbye, senderOf } from "./call_link.ts";
import type { NatsConnectionLike, NatsMessageLike } from "./connection.ts";
import { Discovery } from "./discovery.ts";
import { isOpening, StreamLink } from "./stream_link.ts";

/** Each group gets a copy of a message, so all use the one that NATS's own services do. */
const QUEUE = "q";

type Options = TransportOptions & { heartbeat?: unknown };

interface Service {
  readonly broker: Broker;
  readonly name: string;
  readonly address: string;
  /** The subjects for RPC, for notifications to every instance, and for the bus's openings. */
  readonly rpc: string;
  readonly everyone: string;
  readonly bus: string;
}

/** Turns the messages that reach an instance into links. */
interface Reception {
  take(message: NatsMessageLike): void;
  close?(): void;
}

export function serviceAt(
  connection: NatsConnectionLike,
  name: string,
  broadcast: boolean,
): Transport<never> {
  const service: Service = {
    broker: Broker.of(connection),
    name,
    address: `nats:${name}`,
    rpc: name,
    everyone: `${name}._all`,
    bus: `${name}._bus`,
  };
  const refuseBroadcast = () => {
    if (!broadcast) return;
    throw new AddressError(`Cannot use broadcast with ${service.address}: it is for RPC's connect`);
  };
  return {
    dial(_target, options, signal): Promise<Link> {
      if (options.protocol === "rpc") return dialRpc(service, broadcast);
      refuseBroadcast();
      return dialBus(service, options, signal);
    },
    listen(_target, options, acceptor): Promise<Listener> {
      refuseBroadcast();
      return join(service, options, acceptor);
    },
  };
}

async function dialRpc(service: Service, broadcast: boolean): Promise<Link> {
  const { broker, address: remoteAddress, rpc, everyone } = service;
  const reason = await broker.flush();
  if (reason) throw failure(`connect to ${remoteAddress}`, reason);
  const refusal = broadcast ? "a broadcast can only notify" : undefined;
  const subject = broadcast ? everyone : rpc;
  return new CallLink(broker, { remoteAddress, subject, refusal, everyone });
}

async function dialBus(service: Service, options: Options, signal: AbortSignal): Promise<Link> {
  const link = new StreamLink(service.broker, service.address, Boolean(options.heartbeat));
  signal.addEventListener("abort", () => link.close());
  await link.open(service.bus);
  return link;
}

async function join(service: Service, options: Options, acceptor: Acceptor): Promise<Listener> {
  const { broker, address, name, everyone } = service;
  const { protocol } = options;
  const subject = service[protocol];
  const report = (reason: Error) => acceptor.report(failure(`listen on ${address}`, reason));
  const listing = { service: name, protocol, subject, queue: QUEUE };
  const discovery = new Discovery(broker, listing, report);
  const { tally } = discovery;
  const reception = protocol === "rpc"
    ? receiveCalls(service, acceptor, tally)
    : receiveOpenings(service, options, acceptor, tally);
  let refusal: Error | undefined;
  let isListening = false;
  const fail = (reason: Error) => {
    if (isListening) report(reason);
    else refusal ??= reason;
  };
  const subscriptions = [broker.subscribe(subject, reception.take, fail, QUEUE)];
  if (protocol === "rpc") subscriptions.push(broker.subscribe(everyone, reception.take, fail));
  const unwatch = broker.watch({
    onTrouble: (reason) => reason instanceof AddressError && fail(reason),
  });
  const close = () => {
    for (const subscription of subscriptions) subscription?.unsubscribe();
    discovery.stop();
    reception.close?.();
    unwatch();
  };
  const trouble = await broker.confirm() ?? refusal;
  if (trouble) {
    close();
    throw failure(`listen on ${address}`, trouble);
  }
  isListening = true;
  discovery.start();
  await broker.confirm();
  return {
    address,
    async stop(): Promise<void> {
      unwatch();
      // What NATS has already given to this instance still arrives, and the flush ends after it.
      subscriptions[0]?.drain().catch(() => {});
      await broker.flush();
    },
    close,
  };
}

/** A session for each of packbus's callers, and one for all other clients, who give no name. */
function receiveCalls(service: Service, acceptor: Acceptor, tally: Link["tally"]): Reception {
  const links = new Map<string, CallLink>();
  const take = (message: NatsMessageLike) => {
    const reply = replyOf(message);
    const sender = senderOf(reply);
    const known = links.get(sender);
    if (known !== undefined || isGoodbye(reply)) return known?.take(message.data, reply);
    const link: CallLink = new CallLink(service.broker, {
      remoteAddress: sender ? `nats:${sender}` : service.address,
      subject: sender ? `${sender}.call` : undefined,
      refusal: sender ? undefined : "only packbus's callers can be called back",
      sharedLimits: links,
      tally,
      report: acceptor.report,
      onClose(): void {
        if (links.get(sender) === link) links.delete(sender);
      },
    });
    links.set(sender, link);
    link.take(message.data, reply);
    acceptor.accept(link);
  };
  return { take, close: endIdleLinks(links) };
}

function receiveOpenings(
  { broker, address }: Service,
  { heartbeat }: Options,
  acceptor: Acceptor,
  tally: Link["tally"],
): Reception {
  return {
    take(message): void {
      const peer = replyOf(message);
      if (peer === "" || !isOpening(message.data)) {
        const text = `Cannot read from ${address}: this does not open a connection of the bus`;
        return acceptor.report(new MalformedMessageError(text));
      }
      acceptor.accept(new StreamLink(broker, `nats:${peer}`, Boolean(heartbeat), peer, tally));
    },
  };
}
