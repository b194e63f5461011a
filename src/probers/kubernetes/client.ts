import type { Socket } from 'node:net';
import type { Client, Dispatcher } from 'undici';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import { USER_AGENT } from '../../http/headers.ts';
import type { Response } from '../../http/message.ts';
import { type Opened, openFor, type Transport } from '../../http/open.ts';
import { proxyAuthorization } from '../../http/proxy/connect.ts';
import { type HttpUrl, urlText } from '../../http/url.ts';
import { socketFailure } from '../../net/socket/errors.ts';
import { lazy } from '../../runtime/lazy.ts';
import type { Probe } from '../../runtime/probe.ts';

export const undici = lazy<typeof import('undici')>('undici');

/** An undici client on a connection that `net` has opened. */
interface Link extends Pick<Opened, 'forwardProxy'> {
  readonly client: Client;
}

/** Not undici's own SocketError, after which it would connect again without end. */
const closedError = () => Object.assign(new Error('other side closed'), { code: 'ECONNRESET' });

function asFailure(error: unknown, url: HttpUrl): unknown {
  const failure = socketFailure(error, url.authority);
  if (failure !== error || !(error instanceof Error)) return failure;
  const closed = (error as NodeJS.ErrnoException).code === 'UND_ERR_SOCKET';
  return new ProbeFailure(
    closed ? 'connection_closed' : 'protocol_error',
    `the request to ${urlText(url)} failed: ${messageOf(error)}`,
  );
}

/** Sends one probe's GETs to one server. Requests that follow each other share a connection. No redirect is followed. */
export class KeepAliveClient {
  private readonly idle: Link[] = [];

  constructor(
    private readonly probe: Probe,
    private readonly transport: Transport,
  ) {}

  /** Closing the response frees its connection for the next request. */
  async get(url: HttpUrl, headers: Record<string, string>): Promise<Response> {
    const used = this.idle.pop();
    try {
      return await this.send(used ?? (await this.open(url)), url, headers);
    } catch (error) {
      const failure = asFailure(error, url);
      // A server may close an idle connection at any moment, and a GET is safe to repeat.
      if (used && failure instanceof ProbeFailure && failure.reason === 'connection_closed')
        return this.get(url, headers);
      throw failure;
    }
  }

  private async open(url: HttpUrl): Promise<Link> {
    const { probe, transport } = this;
    const serverName = transport.tls_config.settings.server_name;
    const { connection, forwardProxy } = await openFor(probe, url, transport, { serverName });
    const socket = connection.release() as Socket;
    let calls = 0;
    const client = new (undici().Client)('http://sonde.invalid', {
      // undici hangs if its connector calls back at once. It calls again when the socket has closed.
      connect: (_options, done) => queueMicrotask(() => (calls++ ? done(closedError(), null) : done(null, socket))),
      headersTimeout: 0,
      bodyTimeout: 0,
      maxHeaderSize: 1024 * 1024,
    });
    probe.scope.onClose(() => client.destroy(() => {}));
    return { client, forwardProxy };
  }

  private async send(link: Link, url: HttpUrl, headers: Record<string, string>): Promise<Response> {
    const { probe } = this;
    const { client, forwardProxy } = link;
    probe.enter('request', `waiting for ${urlText(url)}`);
    const answer = client.request({
      method: 'GET',
      path: forwardProxy ? `http://${forwardProxy.authority ?? url.authority}${url.path}` : url.path,
      headers: {
        host: url.authority,
        'user-agent': USER_AGENT,
        'accept-encoding': 'gzip',
        ...headers,
        ...Object.fromEntries(forwardProxy ? proxyAuthorization(probe, forwardProxy.proxy) : []),
      },
    });
    return this.responseOf(await probe.scope.race(answer), link, url);
  }

  private responseOf({ statusCode, headers, body }: Dispatcher.ResponseData, link: Link, url: HttpUrl): Response {
    const { probe, idle } = this;
    probe.enter('transfer', `downloading ${urlText(url)}`);
    const parts = body.on('error', () => {})[Symbol.asyncIterator]();
    return {
      version: 'HTTP/1.1',
      status: statusCode,
      headers: new Map(Object.entries(headers).map(([name, value = []]) => [name, [value].flat()])),
      contentLength: Number(headers['content-length'] ?? -1),
      async read() {
        try {
          return (await probe.scope.race(parts.next())).value ?? null;
        } catch (error) {
          throw asFailure(error, url);
        }
      },
      async close() {
        if (body.readableEnded) idle.push(link);
      },
    };
  }
}
