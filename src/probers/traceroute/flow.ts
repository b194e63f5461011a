// Routers share traffic among equal routes by its addresses, its ports and, for ICMP, its checksum. Those are the same
// in all packets to one address, in every probe, so that they all take one route.
import { randomBytes, randomInt } from 'node:crypto';
import { familyOf, ipBytes } from '../../net/address.ts';
import { checksum, TYPES } from '../../net/native/icmp.ts';
import { NativeSocket } from '../../net/native/socket.ts';
import type { Destination } from '../../net/socket/dial.ts';
import type { Probe } from '../../runtime/probe.ts';
import { hashOf } from '../shared/address.ts';

const TRACEROUTE_PORT = 33_434;
// Above the ports that Linux hands out by itself.
const [FIRST_SOURCE_PORT, SOURCE_PORTS] = [61_000, 4536];
const [PORT_RETRY_MS, MAX_PORT_WAIT_MS] = [50, 3000];
// In an echo request, the tag starts at the sequence number, which every ICMP error quotes.
const [TAG_OFFSET, SEQUENCE_BYTES] = [6, 2];

const UNREACHABLE_CODES: Record<4 | 6, Record<number, string>> = {
  4: {
    0: 'network unreachable',
    1: 'host unreachable',
    2: 'protocol unreachable',
    3: 'port unreachable',
    9: 'network prohibited',
    10: 'host prohibited',
    13: 'administratively prohibited',
  },
  6: { 0: 'no route', 1: 'administratively prohibited', 3: 'address unreachable', 4: 'port unreachable' },
};

export interface Request {
  readonly hop: number;
  readonly sentAt: number;
}

export interface Answer {
  readonly address: string;
  /** From a router at which the hop limit ran out, from one that rejected the packet, or from the target. */
  readonly kind: 'router' | 'rejection' | 'target';
  /** Of a rejection. */
  readonly cause?: string;
}

/** Sends packets with chosen hop limits to one address, and matches the answers to them. */
export class Flow {
  private readonly socket: NativeSocket;
  private readonly ip: string;
  private readonly family: 4 | 6;
  private readonly sourcePort: number;
  private readonly requests: (Request & { tag: Buffer })[] = [];
  private readonly firstSequence = randomInt(2 ** 15);

  constructor(
    private readonly probe: Probe,
    private readonly protocol: 'udp' | 'icmp',
    destination: Omit<Destination, 'port'>,
  ) {
    this.ip = destination.ip;
    this.family = familyOf(this.ip);
    this.sourcePort = FIRST_SOURCE_PORT + (hashOf(ipBytes(this.ip)) % SOURCE_PORTS);
    this.socket = new NativeSocket(probe, protocol, { ...destination, port: protocol === 'udp' ? TRACEROUTE_PORT : 0 });
    this.socket.omitFlowLabel();
  }

  /** False if another probe kept the usual source port for too long, so that this one may take another route. */
  async open(): Promise<boolean> {
    const { socket, probe } = this;
    const giveUpAt = performance.now() + Math.min(MAX_PORT_WAIT_MS, probe.remainingMs / 3);
    let hasUsualPort = socket.bind(this.sourcePort);
    while (!hasUsualPort && performance.now() < giveUpAt) {
      await probe.scope.sleep(PORT_RETRY_MS);
      hasUsualPort = socket.bind(this.sourcePort);
    }
    if (!hasUsualPort) socket.bind(0);
    // Avoid connecting: Linux gives a connected socket a random hash, which a container's host uses to choose among
    // equal routes. A raw socket must be connected anyway, or it would receive every ICMP message on the machine.
    if (socket.isRaw) socket.connect();
    return hasUsualPort;
  }

  send(hop: number): Request {
    const unique = randomBytes(6);
    unique.writeUInt16BE(this.firstSequence + this.requests.length);
    // Appending the complement makes every tag add the same amount to the checksum.
    const tag = Buffer.concat([unique, unique.map((byte) => ~byte)]);
    const packet = this.protocol === 'udp' ? tag : this.echoRequest(tag);
    this.socket.setHopLimit(hop);
    const request = { hop, tag, sentAt: performance.now() };
    this.socket.send(packet);
    this.requests.push(request);
    return request;
  }

  /** An answer has no `request` if it does not show which one it is for: some routers quote none of a UDP payload. */
  listen(onAnswer: (answer: Answer, request?: Request) => void): void {
    const target = { address: this.ip.replace(/%.*/, ''), kind: 'target' } as const;
    const types = TYPES[this.family];
    const match = (answer: Answer, quoted: Buffer) => {
      const start = this.protocol === 'udp' ? quoted : quoted.subarray(TAG_OFFSET);
      if (start.length < SEQUENCE_BYTES) {
        if (this.protocol === 'udp') onAnswer(answer);
        return;
      }
      const request = this.requests.find(({ tag }) =>
        tag.subarray(0, start.length).equals(start.subarray(0, tag.length)),
      );
      if (request) onAnswer(answer, request);
    };
    this.socket.listen({
      onMessage: (message) => {
        if (this.protocol === 'udp') onAnswer(target);
        else if (message[0] === types.reply) match(target, message);
      },
      onError: (quoted, type, code, address) => {
        if (type === types.timeExceeded) match({ address, kind: 'router' }, quoted);
        if (type !== types.unreachable) return;
        // Any error from the target means that it was reached. A firewall on the way may send "port unreachable" too.
        const cause = UNREACHABLE_CODES[this.family][code] ?? `destination unreachable, code ${code}`;
        match(address === target.address ? target : { address, kind: 'rejection', cause }, quoted);
      },
    });
  }

  private echoRequest(tag: Buffer): Buffer {
    const message = Buffer.concat([Buffer.alloc(TAG_OFFSET), tag]);
    message[0] = TYPES[this.family].request;
    message.writeUInt16BE(this.sourcePort, 4);
    // For IPv6, the kernel fills in the checksum.
    if (this.family === 4) message.writeUInt16BE(checksum(message), 2);
    return message;
  }
}
