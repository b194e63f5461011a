import { ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { bracketed, canonicalIp, familyOf, ipBytes, ipText } from '../address.ts';
import { checkDestination, type Destination } from '../socket/dial.ts';
import { socketFailure, unsent } from '../socket/errors.ts';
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
const [SOL_SOCKET, SO_REUSEADDR, IPV6_AUTOFLOWLABEL] = [1, 2, 70];
const MSG_ERRQUEUE = 0x2000;
const EXTENDED_ERROR_BYTES = 16;
const MAX_PACKETS_PER_TURN = 64;
const SEND_ATTEMPTS = 4;

const NO_PERMISSION =
  'Sonde may not send pings. Allow its group with `sysctl net.ipv4.ping_group_range="0 2147483647"` (`--sysctl` in ' +
  'Docker), or give it CAP_NET_RAW (`AmbientCapabilities=CAP_NET_RAW` in systemd)';

export interface Listener {
  /** An ICMP message or a UDP payload from the destination. */
  onMessage(message: Buffer, hopLimit: number | undefined): void;
  /** An ICMP error. `sent` is as much of the message or payload that caused it as the error quotes. */
  onError(sent: Buffer, type: number, code: number, router: string): void;
}

function socketAddress(ip: string, port: number): Buffer {
  const { domain, addressOffset } = FAMILIES[familyOf(ip)];
  const address = Buffer.alloc(familyOf(ip) === 4 ? 16 : 28);
  address.writeUInt16LE(domain);
  address.writeUInt16BE(port, 2);
  ipBytes(ip).copy(address, addressOffset);
  const [, zone] = ip.split('%');
  if (zone) address.writeUInt32LE(/^\d{1,9}$/.test(zone) ? Number(zone) : libc().interfaceIndex(zone), 24);
  return address;
}

function createIcmp({ domain, protocol }: (typeof FAMILIES)[4]): { fd: number; isRaw: boolean } {
  for (const type of [SOCK_DGRAM, SOCK_RAW]) {
    try {
      return { fd: libc().socket(domain, type | NONBLOCK_AND_CLOEXEC, protocol), isRaw: type === SOCK_RAW };
    } catch (error) {
      if (!['EACCES', 'EPERM', 'EPROTONOSUPPORT'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    }
  }
  throw new ProbeFailure('config_error', NO_PERMISSION, 'setup');
}

function createUdp({ domain }: (typeof FAMILIES)[4]): { fd: number; isRaw: boolean } {
  return { fd: libc().socket(domain, SOCK_DGRAM | NONBLOCK_AND_CLOEXEC, 0), isRaw: false };
}

/**
 * A socket to one address that also hears the ICMP errors about what it sends. For ICMP it is a ping socket where
 * those are allowed, else a raw one. It closes with its probe.
 */
export class NativeSocket {
  /** False for a ping socket, where the kernel replaces each request's id and delivers only the replies to it. */
  readonly isRaw: boolean;
  private readonly fd: number;
  private readonly family: (typeof FAMILIES)[4];
  private readonly remote: Buffer;
  private watcher: { close(): void } | undefined;

  constructor(
    private readonly probe: Probe,
    protocol: 'icmp' | 'udp',
    private readonly destination: Destination,
  ) {
    checkDestination(probe, destination);
    this.family = FAMILIES[familyOf(destination.ip)];
    this.remote = socketAddress(destination.ip, destination.port);
    try {
      ({ fd: this.fd, isRaw: this.isRaw } = (protocol === 'icmp' ? createIcmp : createUdp)(this.family));
    } catch (error) {
      throw this.failure(error);
    }
    probe.scope.onClose(() => this.close());
    this.setOption(this.family.level, this.family.recvHops, 1);
    this.setOption(this.family.level, this.family.recvErrors, 1);
  }

  private close(): void {
    this.watcher?.close();
    libc().close(this.fd);
  }

  private failure(error: unknown): unknown {
    return unsent(socketFailure(error, bracketed(this.destination.ip)));
  }

  /** Throws once the socket is closed, because another probe may have reused the descriptor number. */
  private get openFd(): number {
    if (this.probe.scope.closedBy) throw this.probe.scope.closedBy;
    return this.fd;
  }

  private setOption(level: number, name: number, value: number): void {
    try {
      libc().setOption(this.openFd, level, name, value);
    } catch (error) {
      throw this.failure(error);
    }
  }

  setHopLimit(hops: number): void {
    this.setOption(this.family.level, this.family.setHops, hops);
  }

  /** Sets the DF flag, which only IPv4 has. */
  forbidFragments(): void {
    if (this.family === FAMILIES[4]) this.setOption(this.family.level, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
  }

  /** Linux gives each IPv6 socket a random flow label, and routers choose among equal routes by it. */
  omitFlowLabel(): void {
    if (this.family === FAMILIES[6]) this.setOption(this.family.level, IPV6_AUTOFLOWLABEL, 0);
  }

  /** False if `port` is taken; 0 is any. For a ping socket, the port is the id of its requests. */
  bind(port: number): boolean {
    const { ip, sourceIp } = this.destination;
    // By default, a ping socket would share its id with another, and only one of them would get the replies.
    this.setOption(SOL_SOCKET, SO_REUSEADDR, 0);
    try {
      const local = socketAddress(sourceIp || (familyOf(ip) === 4 ? '0.0.0.0' : '::'), port);
      libc().bind(this.openFd, local, local.length);
      return true;
    } catch (error) {
      if (port && (error as NodeJS.ErrnoException).code === 'EADDRINUSE') return false;
      throw this.failure(error);
    }
  }

  /** Makes the kernel look up a route now, and filter out packets from other hosts. */
  connect(): void {
    try {
      libc().connect(this.openFd, this.remote, this.remote.length);
    } catch (error) {
      throw this.failure(error);
    }
  }

  send(message: Buffer): void {
    // An ICMP error about an earlier packet makes one call fail without sending, so only a repeated failure counts.
    for (let attempt = 1; ; attempt++) {
      try {
        libc().sendto(this.openFd, message, message.length, 0, this.remote, this.remote.length);
        return;
      } catch (error) {
        if (attempt === SEND_ATTEMPTS) throw this.failure(error);
      }
    }
  }

  listen(listener: Listener): void {
    this.watcher = libc().watch(this.openFd, (hasError) => {
      this.drain(MSG_ERRQUEUE, (received) => this.deliverError(received, listener));
      this.drain(0, (received) => this.deliver(received, listener));
      if (!hasError || this.probe.scope.closedBy) return;
      // libuv stops watching a socket that reports an error.
      this.watcher?.close();
      this.listen(listener);
    });
  }

  private drain(flags: number, deliver: (received: Received) => void): void {
    for (let count = 0; count < MAX_PACKETS_PER_TURN; count++) {
      const received = this.probe.scope.closedBy ? undefined : libc().receive(this.fd, flags);
      if (!received) return;
      // For an error, this is where the packet that caused it was going.
      if (this.addressIn(received.from) === this.destination.ip.replace(/%.*/, '')) deliver(received);
    }
  }

  private addressIn(sockaddr: Buffer): string {
    const { addressOffset, addressBytes } = this.family;
    return canonicalIp(ipText(sockaddr.subarray(addressOffset, addressOffset + addressBytes)));
  }

  private deliver({ data, control }: Received, listener: Listener): void {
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
