import type { Socket } from 'node:net';
import type WebSocket from 'ws';
import { lazy } from '../../lazy.ts';
import type { Connection } from '../../net/connection.ts';
import { socketFailure } from '../../net/errors.ts';
import { addValue, type Header } from '../../net/http/message.ts';
import { messageOf, ProbeFailure } from '../../result/failure.ts';

export const ws = lazy<typeof WebSocket>('ws');

const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
const NORMAL_CLOSURE = 1000;

/** A WebSocket on a probe's connection, read one message at a time. */
export class Messages {
  /** The HTTP status of the answer to the upgrade, once there is one. */
  status = 0;
  private readonly socket: WebSocket;
  private readonly queue: Buffer[] = [];
  private isOpen = false;
  private error: unknown;
  private wake = () => {};

  constructor(
    private readonly connection: Connection,
    path: string,
    headers: readonly Header[],
  ) {
    const { probe, peer } = connection;
    const grouped = new Map<string, string[]>();
    for (const [name, value] of headers) addValue(grouped, name, value);
    const protocols = grouped
      .get('Sec-Websocket-Protocol')
      ?.join()
      .split(/\s*,\s*/);
    grouped.delete('Sec-Websocket-Protocol');
    const stream = connection.release() as Socket;
    this.socket = new (ws())('ws://sonde.invalid', protocols, {
      createConnection: () => stream.resume(),
      headers: Object.fromEntries(
        [...grouped].map(([name, values]) => [name, values.length > 1 ? values : values[0]]),
      ) as Record<string, string>,
      // The library would tidy the path.
      finishRequest: (request) => Object.assign(request, { path }).end(),
      maxPayload: MAX_MESSAGE_BYTES,
      perMessageDeflate: false,
      skipUTF8Validation: true,
      insecureHTTPParser: true,
    });
    probe.scope.onClose(() => this.socket.terminate());
    this.socket
      .on('upgrade', () => {
        this.status = 101;
      })
      .on('unexpected-response', (_request, { statusCode = 0 }) => {
        this.status = statusCode;
        this.fail(
          new ProbeFailure(
            'http_status',
            `${peer} answered the WebSocket upgrade with status ${statusCode}; wanted 101`,
          ),
        );
      })
      .on('open', () => {
        this.isOpen = true;
        this.wake();
      })
      .on('message', (data) => {
        this.queue.push(data as Buffer);
        this.socket.pause();
        this.wake();
      })
      .on('close', (code) => this.fail(connection.closedBefore(`it sent the expected message (close code ${code})`)))
      .on('error', (error) => {
        const explained = socketFailure(error, peer);
        this.fail(
          explained === error
            ? new ProbeFailure('protocol_error', `the WebSocket with ${peer} failed: ${messageOf(error)}`)
            : explained,
        );
      });
  }

  private fail(error: unknown): void {
    this.error ??= error;
    this.wake();
  }

  private async until(isReady: () => boolean): Promise<void> {
    const { scope } = this.connection.probe;
    while (!isReady()) {
      if (this.error) throw scope.closedBy ?? this.error;
      await scope.wait<void>((resolve) => {
        this.wake = resolve;
        this.socket.resume();
      });
    }
  }

  opened(): Promise<void> {
    return this.until(() => this.isOpen);
  }

  async receive(): Promise<Buffer> {
    await this.until(() => this.queue.length > 0);
    return this.queue.shift() as Buffer;
  }

  send(data: Buffer, binary: boolean): Promise<void> {
    const { connection } = this;
    return connection.probe.scope.wait((resolve, reject) => {
      this.socket.send(data, { binary }, (error) =>
        error ? reject(connection.closedBefore('a message could be sent')) : resolve(),
      );
    });
  }

  async close(): Promise<void> {
    this.socket.close(NORMAL_CLOSURE);
    await this.connection.probe.scope.pause();
  }
}
