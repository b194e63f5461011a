import type { Socket } from 'node:net';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import { BodyReader, copyOut } from '../../http/body.ts';
import { USER_AGENT } from '../../http/headers.ts';
import { openFor, type Transport } from '../../http/open.ts';
import { proxyAuthorization } from '../../http/proxy/connect.ts';
import { type HttpUrl, urlText } from '../../http/url.ts';
import { socketFailure } from '../../net/socket/errors.ts';
import { lazy } from '../../runtime/lazy.ts';
import type { Probe } from '../../runtime/probe.ts';

export const undici = lazy<typeof import('undici')>('undici');

function asFailure(error: unknown, url: HttpUrl): unknown {
  const failure = socketFailure(error, url.authority);
  if (failure !== error || !(error instanceof Error)) return failure;
  const closed = (error as NodeJS.ErrnoException).code === 'UND_ERR_SOCKET';
  return new ProbeFailure(
    closed ? 'connection_closed' : 'protocol_error',
    `the request to ${urlText(url)} failed: ${messageOf(error)}`,
  );
}

async function request(probe: Probe, url: HttpUrl, headers: Record<string, string>, transport: Transport) {
  const serverName = transport.tls_config.settings.server_name;
  const { connection, forwardProxy } = await openFor(probe, url, transport, { serverName });
  const socket = connection.release() as Socket;
  const client = new (undici().Client)('http://sonde.invalid', {
    // undici hangs if its connector calls back at once.
    connect: (_options, done) => queueMicrotask(() => done(null, socket)),
    headersTimeout: 0,
    bodyTimeout: 0,
    maxHeaderSize: 1024 * 1024,
  });
  probe.scope.onClose(() => client.destroy(() => {}));
  probe.enter('request', `waiting for ${urlText(url)}`);
  return client.request({
    method: 'GET',
    path: forwardProxy ? `http://${forwardProxy.authority ?? url.authority}${url.path}` : url.path,
    headers: {
      host: url.authority,
      'user-agent': USER_AGENT,
      ...headers,
      ...Object.fromEntries(forwardProxy ? proxyAuthorization(probe, forwardProxy.proxy) : []),
    },
    reset: true,
  });
}

/** Has undici send a GET over a connection that `net` has opened. A redirect is not followed. */
export async function get(
  probe: Probe,
  url: HttpUrl,
  headers: Record<string, string>,
  transport: Transport,
  maxBytes: number,
): Promise<{ status: number; retryAfter: string; body: Buffer }> {
  const { scope } = probe;
  try {
    const { statusCode, headers: received, body } = await scope.race(request(probe, url, headers, transport));
    probe.enter('transfer', `downloading ${urlText(url)}`);
    const parts = body.on('error', () => {})[Symbol.asyncIterator]();
    const reader = new BodyReader(scope, true, maxBytes, `the limit for ${urlText(url)}`);
    const content = await reader.read(async () => (await scope.race(parts.next())).value ?? null);
    return {
      status: statusCode,
      retryAfter: String(received['retry-after'] ?? ''),
      body: await copyOut(scope, content),
    };
  } catch (error) {
    throw asFailure(error, url);
  }
}
