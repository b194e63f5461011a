import { connect, isIP, type NetConnectOpts } from 'node:net';
import { ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { familyOf, hostPort } from '../address.ts';
import { Connection } from './connection.ts';
import { socketFailure } from './errors.ts';
import { type ProxyProtocol, proxyProtocolHeader } from './proxy-protocol.ts';

/** Where to send, once the name is resolved. */
export interface Destination {
  /** The name that the address stands for. */
  readonly host: string;
  readonly ip: string;
  readonly port: number;
  readonly sourceIp?: string;
  readonly proxyProtocol?: ProxyProtocol;
  /** A name server is not a target, so the target policy does not apply. */
  readonly isNameServer?: boolean;
}

const NEXT_ADDRESS_AFTER_MS = 300;
const MAX_ADDRESSES_TRIED = 8;

/** What every socket to an address must pass before it is opened. */
export function checkDestination({ network }: Probe, { host, ip, sourceIp, isNameServer }: Destination): void {
  if (!isNameServer) network.admit(host, ip);
  if (sourceIp && !isIP(sourceIp))
    throw new ProbeFailure('config_error', `source_ip_address "${sourceIp}" is not an IP address`);
  if (sourceIp && familyOf(sourceIp) !== familyOf(ip)) {
    const fix = `set preferred_ip_protocol: ip${familyOf(sourceIp)}`;
    throw new ProbeFailure('config_error', `source_ip_address ${sourceIp} cannot reach ${ip}: ${fix}`);
  }
}

function open(
  probe: Probe,
  options: NetConnectOpts,
  peer: string,
  onSocket?: (cancel: () => void) => void,
): Promise<Connection> {
  probe.log.debug('Connecting', { address: peer });
  return probe.scope.wait((resolve, reject) => {
    const socket = connect(options);
    const connection = new Connection(probe, socket, peer);
    onSocket?.(() => socket.destroy());
    socket.once('connect', () => resolve(connection)).once('error', (error) => reject(socketFailure(error, peer)));
  });
}

async function openTcp(probe: Probe, destination: Destination, onSocket?: (cancel: () => void) => void) {
  checkDestination(probe, destination);
  const { ip, port, sourceIp, proxyProtocol } = destination;
  const options = {
    host: ip,
    port,
    localAddress: sourceIp || undefined,
    noDelay: true,
    allowHalfOpen: true,
  };
  const connection = await open(probe, options, hostPort(ip, port), onSocket);
  if (proxyProtocol?.ip === ip && proxyProtocol.ports.includes(port)) {
    probe.log.debug('Sending the PROXY protocol header', { version: proxyProtocol.version });
    await connection.send(proxyProtocolHeader(proxyProtocol.version, connection.local, { host: ip, port }));
  }
  return connection;
}

/** The one way to open a TCP connection. */
export function dial(probe: Probe, destination: Destination): Promise<Connection> {
  probe.enter('connect', `connecting to ${hostPort(destination.ip, destination.port)}`);
  return openTcp(probe, destination);
}

export function dialUnix(probe: Probe, path: string): Promise<Connection> {
  probe.enter('connect', `connecting to ${path}`);
  return open(probe, { path: path.replace(/^@/, '\0'), allowHalfOpen: true }, path);
}

/** Connects to the first of a name's addresses that answers. */
export function dialAny(
  probe: Probe,
  endpoint: Omit<Destination, 'ip'>,
  addresses: readonly string[],
): Promise<Connection> {
  if (addresses.length === 1) return dial(probe, { ip: addresses[0] as string, ...endpoint });
  const tried = addresses.slice(0, MAX_ADDRESSES_TRIED).join(', ');
  probe.enter('connect', `connecting to ${hostPort(endpoint.host, endpoint.port)} (${tried})`);
  return firstToAnswer(probe, addresses, (ip, onSocket) => openTcp(probe, { ...endpoint, ip }, onSocket));
}

/** Tries addresses in turn, starting the next when one fails or is slow. `open` passes `onSocket` a way to cancel. */
export function firstToAnswer<T>(
  probe: Probe,
  addresses: readonly string[],
  open: (ip: string, onSocket: (cancel: () => void) => void) => Promise<T>,
): Promise<T> {
  const waiting = addresses.slice(0, MAX_ADDRESSES_TRIED);
  return probe.scope.wait((resolve, reject) => {
    const running = new Map<string, () => void>();
    const errors: unknown[] = [];
    const total = waiting.length;
    let timer: NodeJS.Timeout | undefined;
    probe.scope.onClose(() => clearTimeout(timer));
    const tryNext = (): void => {
      clearTimeout(timer);
      const ip = waiting.shift();
      if (!ip) return;
      if (!probe.scope.closedBy) timer = setTimeout(tryNext, NEXT_ADDRESS_AFTER_MS);
      open(ip, (cancel) => running.set(ip, cancel)).then(
        (connection) => {
          waiting.length = 0;
          for (const [other, cancel] of running) if (other !== ip) cancel();
          resolve(connection);
        },
        (error) => {
          if (errors.push(error) < total) return tryNext();
          // Prefer any other error to "unreachable", which may only mean that there is no IPv6 route.
          reject(errors.find((each) => !(each instanceof ProbeFailure && each.reason === 'unreachable')) ?? errors[0]);
        },
      );
    };
    tryNext();
  });
}
