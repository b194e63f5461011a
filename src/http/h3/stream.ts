import { ProbeFailure } from '../../core/failure.ts';
import { StreamReset } from '../../net/quic/stream.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { reserveBody } from '../../runtime/memory.ts';
import { type Event, MAX_HEADER_BLOCK_BYTES, type ResponseStream, StreamFailure, takeHeaders } from '../streams.ts';
import { Frame, readFrameStart, skip } from './frames.ts';
import { decodeHeaders } from './qpack.ts';

export const NO_ERROR = 0x100;
const ERRORS =
  'NO_ERROR GENERAL_PROTOCOL_ERROR INTERNAL_ERROR STREAM_CREATION_ERROR CLOSED_CRITICAL_STREAM FRAME_UNEXPECTED FRAME_ERROR EXCESSIVE_LOAD ID_ERROR SETTINGS_ERROR MISSING_SETTINGS REQUEST_REJECTED REQUEST_CANCELLED REQUEST_INCOMPLETE MESSAGE_ERROR CONNECT_ERROR VERSION_FALLBACK'.split(
    ' ',
  );
/** Frame types that belong to the control stream, to server push or to HTTP/2. Other unknown types are skipped. */
const MISPLACED_FRAMES = [2, 3, 4, 5, 6, 7, 8, 9, 13];
const MAX_SKIPPED_FRAMES = 10_000;

/** The server's side of the stream of one request. */
export class Http3Stream implements ResponseStream {
  private dataLeft = 0;
  private skipped = 0;
  private hasFinalHeaders = false;

  constructor(readonly connection: Connection) {}

  malformed(what: string): ProbeFailure {
    return new ProbeFailure('protocol_error', `${this.connection.peer} broke HTTP/3: ${what}`);
  }

  async next(awaited: string): Promise<Event> {
    try {
      return await this.readEvent(awaited);
    } catch (error) {
      if (!(error instanceof StreamReset)) throw error;
      const name = ERRORS[error.code - NO_ERROR] ?? `error ${error.code}`;
      const message = `${this.connection.peer} reset the HTTP/3 stream (${name}) before ${awaited}`;
      throw new StreamFailure(message, name === 'REQUEST_REJECTED' && !this.hasFinalHeaders, name);
    }
  }

  private async readEvent(awaited: string): Promise<Event> {
    const { connection } = this;
    if (!this.dataLeft) {
      const start = await this.nextKnownFrame(awaited);
      if (!start && !this.hasFinalHeaders) throw connection.closedBefore(awaited);
      if (start?.type === Frame.headers) return this.readHeaders(start.length, awaited);
      if (!start?.length) return { data: Buffer.alloc(0), isLast: !start };
      this.dataLeft = start.length;
    }
    const data = await connection.readPart(this.dataLeft, awaited);
    this.dataLeft -= data.length;
    return { data, isLast: false };
  }

  private async nextKnownFrame(awaited: string) {
    for (;;) {
      const start = await readFrameStart(this.connection, awaited);
      if (!start || start.type === Frame.data || start.type === Frame.headers) return start;
      if (MISPLACED_FRAMES.includes(start.type)) throw this.malformed(`an unexpected frame of type ${start.type}`);
      if (++this.skipped > MAX_SKIPPED_FRAMES) throw this.malformed(`over ${MAX_SKIPPED_FRAMES} unknown frames`);
      await skip(this.connection, start.length, awaited);
    }
  }

  private async readHeaders(length: number, awaited: string): Promise<Event> {
    if (length > MAX_HEADER_BLOCK_BYTES) throw this.malformed('over 1 MiB of headers');
    await reserveBody(this.connection.probe.scope, length);
    const headers = takeHeaders(this, decodeHeaders(await this.connection.readExactly(length, awaited)));
    // Headers after those of the final response are its trailers, which must end the stream.
    if (this.hasFinalHeaders) return { headers, isLast: !(await this.nextKnownFrame(awaited)) };
    this.hasFinalHeaders = headers.some(([name, value]) => name === ':status' && value[0] !== '1');
    return { headers, isLast: false };
  }
}
