import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import type { Probe } from '../../runtime/probe.ts';
import { familyOf, hostPort } from '../address.ts';
import { checkDestination, type Destination } from './dial.ts';
import { socketFailure, unsent } from './errors.ts';

const MAX_QUEUED_DATAGRAMS = 64;
const DISCARD_PORT = 9;

/** Skips the lookup: only IP addresses get here, and Node's own lookup would spend a tick on each. */
const asItIs: SocketOptions['lookup'] = (address, _family, found) => found(null, address, familyOf(address));

const socketFor = (ip: string): Socket => createSocket({ type: familyOf(ip) === 4 ? 'udp4' : 'udp6', lookup: asItIs });

/** A connected UDP socket, which hears only its peer and is closed when its probe ends. */
export class Datagrams {
  private readonly queue: Buffer[] = [];
  private error: unknown;
  private wake: (() => void) | undefined;
  private isClosed = false;

  constructor(
    private readonly probe: Probe,
    private readonly socket: Socket,
    readonly peer: string,
  ) {
    probe.scope.onClose(() => this.close());
    socket.on('error', this.fail).on('message', (datagram) => {
      if (this.queue.length < MAX_QUEUED_DATAGRAMS) this.queue.push(datagram);
      this.wake?.();
    });
  }

  private readonly fail = (error: Error | null): void => {
    if (!error) return;
    this.error ??= socketFailure(error, this.peer);
    this.wake?.();
  };

  send(datagram: Buffer): void {
    if (!this.isClosed) this.socket.send(datagram, this.fail);
  }

  close(): void {
    if (!this.isClosed) this.socket.close();
    this.isClosed = true;
  }

  async receive(): Promise<Buffer> {
    for (;;) {
      const datagram = this.queue.shift();
      if (datagram) return datagram;
      if (this.error) throw this.error;
      await this.probe.scope.wait<void>((resolve) => {
        this.wake = resolve;
      });
    }
  }
}

export async function dialUdp(probe: Probe, destination: Destination): Promise<Datagrams> {
  const { ip, port, sourceIp } = destination;
  const peer = hostPort(ip, port);
  probe.enter('connect', `opening a socket to ${peer}`);
  checkDestination(probe, destination);
  return await probe.scope.wait((resolve, reject) => {
    const socket = socketFor(ip);
    const datagrams = new Datagrams(probe, socket, peer);
    const done = (error?: Error) => (error ? reject(unsent(socketFailure(error, peer))) : resolve(datagrams));
    // Bind explicitly. If the implicit bind in `connect` fails, the socket can never be closed.
    socket
      .on('error', done)
      .bind({ address: sourceIp || undefined, exclusive: true }, () => socket.connect(port, ip, done));
  });
}

/** The local address that the system would reach `ip` from, if it has a route. Connecting a UDP socket sends nothing. */
export async function sourceAddressFor(probe: Probe, ip: string): Promise<string | undefined> {
  const socket = socketFor(ip);
  try {
    return await probe.scope.wait((resolve) => {
      const done = (error?: Error) => resolve(error || probe.scope.closedBy ? undefined : socket.address().address);
      socket.on('error', done).bind({ exclusive: true }, () => socket.connect(DISCARD_PORT, ip, done));
    });
  } finally {
    socket.close();
  }
}
