import { ProbeFailure } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { reserveBody } from '../../runtime/memory.ts';
import type { Header } from '../message.ts';
import { type Event, MAX_HEADER_BLOCK_BYTES, type ResponseStream, StreamFailure, takeHeaders } from '../streams.ts';
import { encodeHeaders, HeaderDecoder } from './hpack.ts';

const Frame = {
  data: 0,
  headers: 1,
  reset: 3,
  settings: 4,
  pushPromise: 5,
  ping: 6,
  goAway: 7,
  windowUpdate: 8,
  continuation: 9,
};
const Flag = { endStream: 0x1, ack: 0x1, endHeaders: 0x4, padded: 0x8, priority: 0x20 };
const ERRORS =
  'NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED FRAME_SIZE_ERROR REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM INADEQUATE_SECURITY HTTP_1_1_REQUIRED'.split(
    ' ',
  );
const [ENABLE_PUSH, INITIAL_WINDOW_SIZE] = [2, 4];

const FRAME_HEADER_BYTES = 9;
const SENT_FRAME_BYTES = 16_384;
const MAX_FRAME_BYTES = 1024 * 1024;
const MAX_CONTROL_FRAMES = 10_000;
const DEFAULT_WINDOW = 65_535;
// Frames are read on demand, so TCP does the flow control and the window can be wide open.
const WINDOW = 2 ** 30;

function frame(type: number, flags: number, stream: number, payload: Buffer = Buffer.alloc(0)): Buffer {
  const bytes = Buffer.allocUnsafe(FRAME_HEADER_BYTES + payload.length);
  bytes.writeUInt32BE(payload.length * 256 + type);
  bytes[4] = flags;
  bytes.writeUInt32BE(stream, 5);
  payload.copy(bytes, FRAME_HEADER_BYTES);
  return bytes;
}

const uint32 = (value: number): number[] => [value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff];
const windowUpdate = (stream: number, bytes: number): Buffer =>
  frame(Frame.windowUpdate, 0, stream, Buffer.from(uint32(bytes)));

const OPENING = Buffer.concat([
  Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'),
  frame(Frame.settings, 0, 0, Buffer.from([0, ENABLE_PUSH, ...uint32(0), 0, INITIAL_WINDOW_SIZE, ...uint32(WINDOW)])),
  windowUpdate(0, WINDOW),
]);

/** An HTTP/2 connection (RFC 9113) that carries one request at a time. */
export class Http2Stream implements ResponseStream {
  private readonly decoder = new HeaderDecoder();
  /** The id of the open stream. A client's stream ids are odd. */
  private id = -1;
  private unsent: Buffer = Buffer.alloc(0);
  private readonly sendWindow = { connection: DEFAULT_WINDOW, stream: DEFAULT_WINDOW, initial: DEFAULT_WINDOW };
  private unacknowledged = 0;
  private controlFrames = 0;
  private hasHeardServer = false;
  private hasAnswered = false;
  private goAwayNote = '';

  constructor(readonly connection: Connection) {}

  /** Sends a request on a new stream. */
  open(headers: readonly Header[], body: Buffer = Buffer.alloc(0)): void {
    const block = encodeHeaders(headers);
    const frames: Buffer[] = this.id < 0 ? [OPENING] : [];
    this.id += 2;
    this.hasAnswered = false;
    this.sendWindow.stream = this.sendWindow.initial;
    for (let at = 0; at < block.length; at += SENT_FRAME_BYTES) {
      const flags =
        (at + SENT_FRAME_BYTES >= block.length ? Flag.endHeaders : 0) | (at || body.length ? 0 : Flag.endStream);
      frames.push(
        frame(at ? Frame.continuation : Frame.headers, flags, this.id, block.subarray(at, at + SENT_FRAME_BYTES)),
      );
    }
    this.unsent = body;
    this.sendWithBody(frames);
  }

  malformed(what: string): ProbeFailure {
    return new ProbeFailure('protocol_error', `${this.connection.peer} broke HTTP/2: ${what}`);
  }

  async next(awaited: string): Promise<Event> {
    for (;;) {
      const { type, flags, stream, payload } = await this.readFrame(awaited);
      const isLast = (flags & Flag.endStream) !== 0;
      if (type === Frame.data && stream === this.id) {
        this.acknowledge(payload.length);
        return { data: this.unpadded(payload, flags), isLast };
      }
      if (type === Frame.headers && stream === this.id) {
        this.hasAnswered = true;
        return { headers: await this.readHeaders(payload, flags, awaited), isLast };
      }
      if (++this.controlFrames > MAX_CONTROL_FRAMES && type !== Frame.windowUpdate)
        throw this.malformed(`over ${MAX_CONTROL_FRAMES} control frames`);
      this.handleControl(type, flags, stream, payload, awaited);
    }
  }

  private async readFrame(awaited: string) {
    const { connection } = this;
    const head = await connection.readExactly(FRAME_HEADER_BYTES, awaited + this.goAwayNote);
    const [length, type] = [head.readUIntBE(0, 3), head.readUInt8(3)];
    if (!this.hasHeardServer && type !== Frame.settings && type !== Frame.goAway) {
      throw new ProbeFailure(
        'protocol_error',
        `${connection.peer} does not speak HTTP/2: it sent ${connection.probe.redactor.quote(head)}`,
      );
    }
    this.hasHeardServer = true;
    if (length > MAX_FRAME_BYTES) throw this.malformed(`a frame of ${length} bytes`);
    return {
      type,
      flags: head.readUInt8(4),
      stream: head.readUInt32BE(5) & 0x7fffffff,
      payload: await connection.readExactly(length, awaited),
    };
  }

  private unpadded(payload: Buffer, flags: number): Buffer {
    if (!(flags & Flag.padded)) return payload;
    if ((payload[0] ?? 0) >= payload.length) throw this.malformed('more padding than frame');
    return payload.subarray(1, payload.length - (payload[0] as number));
  }

  private async readHeaders(payload: Buffer, firstFlags: number, awaited: string): Promise<Header[]> {
    const parts = [this.unpadded(payload, firstFlags).subarray(firstFlags & Flag.priority ? 5 : 0)];
    for (let flags = firstFlags, size = payload.length; !(flags & Flag.endHeaders); ) {
      const more = await this.readFrame(awaited);
      if (more.type !== Frame.continuation || more.stream !== this.id)
        throw this.malformed('another frame within the headers');
      size += more.payload.length + FRAME_HEADER_BYTES;
      if (size > MAX_HEADER_BLOCK_BYTES) throw this.malformed('over 1 MiB of headers');
      await reserveBody(this.connection.probe.scope, more.payload.length);
      parts.push(more.payload);
      ({ flags } = more);
    }
    return takeHeaders(this, this.decoder.decode(Buffer.concat(parts)));
  }

  private handleControl(type: number, flags: number, stream: number, payload: Buffer, awaited: string): void {
    const word = (at: number) => {
      if (at + 4 > payload.length) throw this.malformed(`a frame of type ${type} is too short`);
      return payload.readUInt32BE(at);
    };
    const errorAt = (at: number) => ERRORS[word(at)] ?? `error ${word(at)}`;
    const { sendWindow, connection } = this;
    if (type === Frame.settings && !(flags & Flag.ack)) {
      for (let at = 0; at + 6 <= payload.length; at += 6) {
        if (payload.readUInt16BE(at) !== INITIAL_WINDOW_SIZE) continue;
        sendWindow.stream += word(at + 2) - sendWindow.initial;
        sendWindow.initial = word(at + 2);
      }
      this.sendWithBody([frame(Frame.settings, Flag.ack, 0)]);
    } else if (type === Frame.ping && !(flags & Flag.ack)) {
      connection.write(frame(Frame.ping, Flag.ack, 0, payload.subarray(0, 8)));
    } else if (type === Frame.windowUpdate && (!stream || stream === this.id)) {
      sendWindow[stream ? 'stream' : 'connection'] += word(0) & 0x7fffffff;
      this.sendWithBody([]);
    } else if (type === Frame.reset && stream === this.id) {
      const error = errorAt(0);
      const hint = error === 'HTTP_1_1_REQUIRED' ? ': set enable_http2: false' : '';
      const message = `${connection.peer} reset the HTTP/2 stream (${error}) before ${awaited}${hint}`;
      throw new StreamFailure(message, error === 'REFUSED_STREAM' && !this.hasAnswered, error);
    } else if (type === Frame.goAway) {
      this.goAwayNote = ` (GOAWAY, ${errorAt(4)})`;
      if ((word(0) & 0x7fffffff) < this.id)
        throw new StreamFailure(connection.closedBefore(awaited + this.goAwayNote).message, !this.hasAnswered);
    } else if ([Frame.data, Frame.headers, Frame.pushPromise, Frame.continuation].includes(type)) {
      throw this.malformed(`an unexpected frame of type ${type} on stream ${stream}`);
    }
  }

  /** Sends `frames`, and as much of the body as the server has room for. */
  private sendWithBody(frames: Buffer[]): void {
    const { sendWindow } = this;
    for (;;) {
      const size = Math.min(this.unsent.length, sendWindow.connection, sendWindow.stream, SENT_FRAME_BYTES);
      if (size <= 0) break;
      frames.push(
        frame(Frame.data, size === this.unsent.length ? Flag.endStream : 0, this.id, this.unsent.subarray(0, size)),
      );
      this.unsent = this.unsent.subarray(size);
      sendWindow.connection -= size;
      sendWindow.stream -= size;
    }
    if (frames.length) this.connection.write(Buffer.concat(frames));
  }

  private acknowledge(bytes: number): void {
    this.unacknowledged += bytes;
    if (this.unacknowledged < WINDOW / 2) return;
    this.connection.write(
      Buffer.concat([windowUpdate(0, this.unacknowledged), windowUpdate(this.id, this.unacknowledged)]),
    );
    this.unacknowledged = 0;
  }
}
