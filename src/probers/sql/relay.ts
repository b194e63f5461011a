import { Console } from 'node:console';
import { Duplex, Writable } from 'node:stream';
import { messageOf, ProbeFailure, refusalIn } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { reserveBody } from '../../runtime/memory.ts';
import type { ServerError } from './driver.ts';

/** The most that a byte takes once it is parsed, as it does in a JSON column full of `{}`. */
const MEMORY_PER_BYTE = 40;
const MAX_LOGIN_BYTES = 64 * 1024;
const MAX_LOGIN_MESSAGES = 100;
const MAX_BYTES = 1024 * 1024;

let silentConsole: Console | undefined;

export interface Protocol {
  readonly name: string;
  readonly headerBytes: number;
  /** The size of what follows the header. */
  bodyBytes(header: Buffer): number;
  /** Throws if the library must not see this message. */
  inspect?(header: Buffer, body: Buffer): void;
  /** What an error of the library means. Undefined if it could not follow the server. */
  explain(error: Error): ServerError | ProbeFailure | undefined;
}

/**
 * Stands between a client library and the probe's connection. The library gets one whole message at a time, and only
 * while a call waits. So the limits and the deadline hold for it, and what it throws fails the probe, not the process.
 */
export class Relay {
  /** What the library takes for its socket. */
  readonly stream = new Duplex({
    read() {},
    writev: (chunks, done) => {
      this.connection.write(Buffer.concat(chunks.map(({ chunk }) => chunk)));
      done();
    },
  });
  isLoggedIn = false;
  private bytes = 0;
  private messages = 0;
  private reject: ((error: unknown) => void) | undefined;

  constructor(
    public connection: Connection,
    private readonly protocol: Protocol,
  ) {}

  /** Passes messages to the library until `start` calls `done`, or something calls `fail`. */
  call(start: (done: () => void) => void): Promise<void> {
    return this.connection.probe.scope.wait((resolve, reject) => {
      let isOver = false;
      this.reject = (error) => {
        isOver = true;
        reject(error);
      };
      const run = async () => {
        start(() => {
          isOver = true;
          resolve();
        });
        while (!isOver) this.deliver(await this.readMessage());
      };
      run().catch(this.fail);
    });
  }

  readonly fail = (error: unknown): void => {
    // A library may load a part of itself only now, and find no descriptor for that.
    this.reject?.(
      error instanceof Error
        ? (refusalIn(error) ?? this.protocol.explain(error) ?? this.violation(messageOf(error)))
        : error,
    );
  };

  violation(detail: string | Buffer): ProbeFailure {
    const { peer, probe } = this.connection;
    const quoted = `${typeof detail === 'string' ? '' : 'it sent '}${probe.redactor.quote(detail)}`;
    return new ProbeFailure('protocol_error', `${peer} does not speak ${this.protocol.name} as expected: ${quoted}`);
  }

  /** mysql2 prints warnings and stack traces for a malformed packet, past the logger and its limits. */
  private deliver(message: Buffer): void {
    const { console } = globalThis;
    silentConsole ??= new Console(new Writable({ write: (_chunk, _encoding, done) => done() }));
    globalThis.console = silentConsole;
    try {
      this.stream.emit('data', message);
    } finally {
      globalThis.console = console;
    }
  }

  private async readMessage(): Promise<Buffer> {
    const { connection, protocol, isLoggedIn } = this;
    const what = isLoggedIn ? 'it answered the query' : 'the login was complete';
    const header = await connection.readExactly(protocol.headerBytes, what);
    const size = protocol.bodyBytes(header);
    this.bytes += header.length + size;
    if (size < 0 || (!isLoggedIn && this.bytes > MAX_LOGIN_BYTES)) throw this.violation(header);
    if (!isLoggedIn && ++this.messages > MAX_LOGIN_MESSAGES)
      throw new ProbeFailure('protocol_error', `${connection.peer} sent over ${MAX_LOGIN_MESSAGES} login messages`);
    if (this.bytes > MAX_BYTES)
      throw new ProbeFailure('query_failed', 'the answer is larger than 1 MiB: select fewer rows or columns');
    await reserveBody(connection.probe.scope, (header.length + size) * MEMORY_PER_BYTE);
    const body = await connection.readExactly(size, what);
    protocol.inspect?.(header, body);
    return Buffer.concat([header, body]);
  }
}
