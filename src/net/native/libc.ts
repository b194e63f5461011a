import { getSystemErrorName } from 'node:util';
import { messageOf, Refusal, refusalIn } from '../../core/failure.ts';
import { lazy } from '../../runtime/lazy.ts';

// Node has no ICMP sockets, and its dgram reports neither a packet's hop limit nor who sent an ICMP error, so these
// calls go to the C library.

const koffi = lazy<typeof import('koffi')>('koffi');

export interface Received {
  data: Buffer;
  /** A sockaddr. */
  from: Buffer;
  /** The ancillary data, by "level/type". */
  control: Map<string, Buffer>;
}

const MAX_PACKET_BYTES = 65_600;
const WORD_BYTES = /64|s390x/.test(process.arch) ? 8 : 4;

function readControl(bytes: Buffer): Map<string, Buffer> {
  const control = new Map<string, Buffer>();
  const headerBytes = WORD_BYTES + 8;
  for (let at = 0; at + headerBytes <= bytes.length; ) {
    const length = bytes.readUInt32LE(at);
    if (length < headerBytes) break;
    control.set(
      `${bytes.readInt32LE(at + WORD_BYTES)}/${bytes.readInt32LE(at + WORD_BYTES + 4)}`,
      bytes.subarray(at + headerBytes, at + length),
    );
    at += Math.ceil(length / WORD_BYTES) * WORD_BYTES;
  }
  return control;
}

function bind() {
  const { load, struct, pointer, errno, node } = koffi();
  const library = load(null);
  const vector = struct({ base: 'void *', length: 'size_t' });
  const header = struct({
    name: 'void *',
    nameLength: 'uint32_t',
    vector: pointer(vector),
    vectorLength: 'size_t',
    control: 'void *',
    controlLength: 'size_t',
    flags: 'int',
  });
  const recvmsg = library.func('recvmsg', 'long', ['int', pointer(header), 'int']);
  const packet = Buffer.alloc(MAX_PACKET_BYTES);

  /** Throws errors of the shape that Node's own sockets give. */
  function checked<Arguments extends unknown[]>(syscall: string, parameters: string[], result = 'int') {
    const call = library.func(syscall, result, parameters);
    return (...values: Arguments): number => {
      const returned = Number(call(...values));
      if (returned >= 0) return returned;
      const number = -errno();
      const code = getSystemErrorName(number);
      throw Object.assign(new Error(`${syscall} ${code}`), { code, errno: number, syscall });
    };
  }

  const setsockopt = checked<[number, number, number, Int32Array, number]>('setsockopt', [
    'int',
    'int',
    'int',
    'void *',
    'uint32_t',
  ]);
  return {
    socket: checked<[domain: number, type: number, protocol: number]>('socket', ['int', 'int', 'int']),
    bind: checked<[fd: number, address: Buffer, length: number]>('bind', ['int', 'void *', 'uint32_t']),
    connect: checked<[fd: number, address: Buffer, length: number]>('connect', ['int', 'void *', 'uint32_t']),
    sendto: checked<[fd: number, data: Buffer, length: number, flags: number, address: Buffer, addressLength: number]>(
      'sendto',
      ['int', 'void *', 'size_t', 'int', 'void *', 'uint32_t'],
      'long',
    ),
    close: library.func('close', 'int', ['int']) as (fd: number) => number,
    interfaceIndex: library.func('if_nametoindex', 'uint32_t', ['str']) as (name: string) => number,
    setOption: (fd: number, level: number, name: number, value: number) =>
      setsockopt(fd, level, name, Int32Array.of(value), 4),
    // koffi's types leave out the first argument, which is libuv's status.
    watch: (fd: number, onEvent: (hasError: boolean) => void) =>
      node.poll(fd, { readable: true }, (status) => onEvent(Number(status) < 0)),

    /** The next queued packet, if any. Its data is overwritten by the next call. */
    receive(fd: number, flags: number): Received | undefined {
      const [from, control] = [Buffer.alloc(28), Buffer.alloc(256)];
      const message = {
        name: from,
        nameLength: from.length,
        vector: { base: packet, length: packet.length },
        vectorLength: 1,
        control,
        controlLength: control.length,
        flags: 0,
      };
      const length = Number(recvmsg(fd, message, flags));
      return length < 0 ? undefined : { data: packet.subarray(0, length), from, control: readControl(control) };
    },
  };
}

let bound: ReturnType<typeof bind> | undefined;

export function requireLinux(): void {
  if (process.platform !== 'linux' || process.arch === 's390x')
    throw new Refusal('not_implemented', 'the icmp and traceroute probers work only on little-endian Linux');
}

export function libc(): ReturnType<typeof bind> {
  requireLinux();
  try {
    bound ??= bind();
  } catch (error) {
    throw (
      refusalIn(error) ??
      new Refusal(
        'not_implemented',
        `the icmp and traceroute probers cannot load their native library: ${messageOf(error)}`,
      )
    );
  }
  return bound;
}
