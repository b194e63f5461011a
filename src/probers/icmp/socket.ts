import type { Probe } from '../../context/probe.ts';
import { canonicalIp, familyOf, ipBytes, ipText } from '../../net/address.ts';
import { checkDestination, type Destination } from '../../net/dial.ts';
import { socketFailure } from '../../net/errors.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { libc, type Received } from './libc.ts';

// Linux's socket constants and sockaddr layouts, by IP version.
const FAMILIES = {
  4: {
    domain: 2,
    protocol: 1,
    level: 0,
    setHops: 2,
    recvHops: 12,
    hops: '0/2',
    recvErrors: 11,
    error: '0/11',
    addressOffset: 4,
    addressBytes: 4,
  },
  6: {
    domain: 10,
    protocol: 58,
    level: 41,
    setHops: 16,
    recvHops: 51,
    hops: '41/52',
    recvErrors: 25,
    error: '41/25',
    addressOffset: 8,
    addressBytes: 16,
  },
};
const [SOCK_DGRAM, SOCK_RAW, NONBLOCK_AND_CLOEXEC] = [2, 3, 0x80800];
const [IP_MTU_DISCOVER, IP_PMTUDISC_DO] = [10, 2];
const MSG_ERRQUEUE = 0x2000;
const EXTENDED_ERROR_BYTES = 16;
const MAX_PACKETS_PER_TURN = 64;

const NO_PERMISSION =
  'Sonde may not send pings. Allow its group with `sysctl net.ipv4.ping_group_range="0 2147483647"` (`--sysctl` in ' +
  'Docker), or give it CAP_NET_RAW (`AmbientCapabilities=CAP_NET_RAW` in systemd)';

export interface SocketOptions {
  ttl: number;
  dont_fragment: boolean;
}

export interface Listener {
  /** An ICMP message from the destination. */
  onMessage(message: Buffer, hopLimit: number | undefined): void;
  /** An ICMP error from a router. `sent` is the start of the message to the destination that caused it. */
  onError(sent: Buffer, type: number, code: number, router: string): void;
}

function socketAddress(ip: string): Buffer {
  const { domain, addressOffset } = FAMILIES[familyOf(ip)];
  const address = Buffer.alloc(familyOf(ip) === 4 ? 16 : 28);
  address.writeUInt16LE(domain);
  ipBytes(ip).copy(address, addressOffset);
  const [, zone] = ip.split('%');
  if (zone) address.writeUInt32LE(/^\d{1,9}$/.test(zone) ? Number(zone) : libc().interfaceIndex(zone), 24);
  return address;
}

function create({ domain, protocol }: (typeof FAMILIES)[4]): { fd: number; isRaw: boolean } {
  for (const type of [SOCK_DGRAM, SOCK_RAW]) {
    try {
      return { fd: libc().socket(domain, type | NONBLOCK_AND_CLOEXEC, protocol), isRaw: type === SOCK_RAW };
    } catch (error) {
      if (!['EACCES', 'EPERM', 'EPROTONOSUPPORT'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    }
  }
  throw new ProbeFailure('config_error', NO_PERMISSION, 'setup');
}

/** An ICMP socket to one address: a ping socket where those are allowed, else a raw one. It closes with its probe. */
export class IcmpSocket {
  /** False for a ping socket, where the kernel replaces each request's id and delivers only the replies to it. */
  readonly isRaw: boolean;
  private readonly fd: number;
  private readonly family: (typeof FAMILIES)[4];
  private readonly peer: string;

  constructor(
    private readonly probe: Probe,
    private readonly destination: Destination,
    options: SocketOptions,
  ) {
    const { ip, sourceIp } = destination;
    checkDestination(probe, destination);
    this.family = FAMILIES[familyOf(ip)];
    this.peer = familyOf(ip) === 6 ? `[${ip}]` : ip;
    const { level, setHops, recvHops, recvErrors } = this.family;
    const system = libc();
    try {
      ({ fd: this.fd, isRaw: this.isRaw } = create(this.family));
      probe.scope.onClose(() => this.close());
      system.setOption(this.fd, level, recvHops, 1);
      system.setOption(this.fd, level, recvErrors, 1);
      if (options.ttl) system.setOption(this.fd, level, setHops, options.ttl);
      if (options.dont_fragment && familyOf(ip) === 4)
        system.setOption(this.fd, level, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
      const remote = socketAddress(ip);
      if (sourceIp) system.bind(this.fd, socketAddress(sourceIp), remote.length);
      system.connect(this.fd, remote, remote.length);
    } catch (error) {
      throw socketFailure(error, this.peer);
    }
  }

  private watcher: { close(): void } | undefined;

  private close(): void {
    this.watcher?.close();
    libc().close(this.fd);
  }

  send(message: Buffer): void {
    try {
      libc().send(this.fd, message, message.length, 0);
    } catch (error) {
      throw socketFailure(error, this.peer);
    }
  }

  listen(listener: Listener): void {
    this.watcher = libc().watch(this.fd, () => {
      const hadErrors = this.drain(MSG_ERRQUEUE, (received) => this.deliverError(received, listener));
      this.drain(0, (received) => this.deliver(received, listener));
      if (!hadErrors || this.probe.scope.closedBy) return;
      // libuv stops watching a socket that reports an error.
      this.watcher?.close();
      this.listen(listener);
    });
  }

  private drain(flags: number, deliver: (received: Received) => void): boolean {
    for (let count = 0; count < MAX_PACKETS_PER_TURN; count++) {
      const received = this.probe.scope.closedBy ? undefined : libc().receive(this.fd, flags);
      if (!received) return count > 0;
      deliver(received);
    }
    return true;
  }

  private addressIn(sockaddr: Buffer): string {
    const { addressOffset, addressBytes } = this.family;
    return canonicalIp(ipText(sockaddr.subarray(addressOffset, addressOffset + addressBytes)));
  }

  private deliver({ data, from, control }: Received, listener: Listener): void {
    if (this.addressIn(from) !== this.destination.ip.replace(/%.*/, '')) return;
    // Only a raw IPv4 socket hands over the IP header too.
    const start = this.isRaw && this.family === FAMILIES[4] ? ((data[0] ?? 0) & 0x0f) * 4 : 0;
    listener.onMessage(data.subarray(start), control.get(this.family.hops)?.readInt32LE());
  }

  private deliverError({ data, control }: Received, listener: Listener): void {
    const error = control.get(this.family.error);
    if (error)
      listener.onError(
        data,
        error.readUInt8(5),
        error.readUInt8(6),
        this.addressIn(error.subarray(EXTENDED_ERROR_BYTES)),
      );
  }
}
