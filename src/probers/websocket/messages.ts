import type { Writable } from 'node:stream';
import { uint16be } from '../../core/bytes.ts';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { lazy } from '../../runtime/lazy.ts';
import { reserveBody } from '../../runtime/memory.ts';

/** The classes for frames that ws exports and @types/ws leaves out. */
interface Framing {
  Receiver: new (options: object) => Writable;
  Sender: { frame(data: Buffer, options: object): Buffer[] };
  PerMessageDeflate: new (options: object) => { accept(parameters: object[]): void; cleanup(): void };
}

export const ws = lazy<Framing>('ws');

const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
// A frame can be two bytes long, and ws reads all that it is given at once.
const BYTES_PER_SLICE = 8 * 1024;
const PONGS_PER_SLICE = 100;
const MAX_MESSAGE_PARTS = 100_000;
const NORMAL_CLOSURE = 1000;
const Opcode = { text: 1, binary: 2, close: 8, pong: 10 } as const;

type Incoming = { type: 'message' | 'ping'; data: Buffer } | { type: 'failure'; failure: ProbeFailure };

function frame(opcode: number, data: Buffer): Buffer {
  return Buffer.concat(ws().Sender.frame(data, { opcode, fin: true, mask: true, readOnly: true }));
}

/** A WebSocket on a probe's connection. A close frame or a broken frame matters only once a step reads that far. */
export class Messages {
  private readonly receiver: Writable;
  private readonly incoming: Incoming[] = [];

  constructor(
    private readonly connection: Connection,
    isCompressed: boolean,
  ) {
    const { Receiver, PerMessageDeflate } = ws();
    const deflate = isCompressed ? new PerMessageDeflate({ maxPayload: MAX_MESSAGE_BYTES }) : undefined;
    deflate?.accept([{ server_no_context_takeover: [true], client_no_context_takeover: [true] }]);
    connection.probe.scope.onClose(() => deflate?.cleanup());
    this.receiver = new Receiver({
      extensions: { 'permessage-deflate': deflate },
      maxPayload: MAX_MESSAGE_BYTES,
      maxFragments: MAX_MESSAGE_PARTS,
      maxBufferedChunks: MAX_MESSAGE_PARTS,
      skipUTF8Validation: true,
    })
      .on('message', (data: Buffer) => this.incoming.push({ type: 'message', data }))
      .on('ping', (data: Buffer) => this.incoming.push({ type: 'ping', data }))
      .on('conclude', (code: number) =>
        this.fail(connection.closedBefore(`it sent the expected message (close code ${code})`)),
      )
      // The callback of `write` gets the same error.
      .on('error', () => {});
  }

  private fail(failure: ProbeFailure): void {
    this.incoming.push({ type: 'failure', failure });
  }

  /** Gives ws the next bytes, and returns their number. */
  private async readSlice(): Promise<number> {
    const { connection } = this;
    const { scope } = connection.probe;
    const chunk = await connection.read();
    if (!chunk) throw connection.closedBefore('it sent the expected message');
    const slice = chunk.subarray(0, BYTES_PER_SLICE);
    connection.unread(chunk.subarray(slice.length));
    scope.task.spend(slice.length / BYTES_PER_SLICE);
    const error = await scope.wait((resolve) => this.receiver.write(slice, resolve));
    if (error)
      this.fail(
        new ProbeFailure('protocol_error', `the WebSocket with ${connection.peer} failed: ${messageOf(error)}`),
      );
    return slice.length;
  }

  /** The next message. Pings that come before it are answered. */
  async receive(): Promise<Buffer> {
    const { scope } = this.connection.probe;
    for (let reserved = 0; ; ) {
      const next = this.incoming.shift();
      if (next?.type === 'failure') throw next.failure;
      if (next?.type === 'message') return next.data;
      if (next) await this.pong(next.data);
      else {
        const length = await this.readSlice();
        reserved += length;
        // Bytes beyond the message limit can only be pings and pongs, which are not kept and need no reservation.
        if (reserved <= MAX_MESSAGE_BYTES) await reserveBody(scope, length);
      }
    }
  }

  private async pong(data: Buffer): Promise<void> {
    const { scope } = this.connection.probe;
    scope.task.spend(1 / PONGS_PER_SLICE);
    if (scope.task.mustPause) await scope.pause();
    await this.connection.send(frame(Opcode.pong, data));
  }

  send(data: Buffer, isBinary: boolean): Promise<void> {
    return this.connection.send(frame(isBinary ? Opcode.binary : Opcode.text, data));
  }

  /** Does not wait for the server's close frame. */
  close(): Promise<void> {
    this.connection.write(frame(Opcode.close, uint16be([NORMAL_CLOSURE])));
    return this.connection.end();
  }
}
