import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { blameIntermediary, ProbeFailure } from '../../core/failure.ts';
import type { Endpoint } from '../../net/address.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { lazy } from '../../runtime/lazy.ts';
import type { HttpUrl } from '../url.ts';
import { socksReason, TunnelRefusal } from './refusals.ts';

const MAX_LOGIN_BYTES = 255;

export const socks = lazy<typeof import('socks')>('socks');

export const isSocks = (proxy: HttpUrl): boolean => proxy.scheme.startsWith('socks');

/**
 * The library gets the proxy's replies a byte at a time. Given the socket, it would read the target's first bytes
 * too, and hand them back only after those that follow, or after the connection's end.
 */
export async function askSocks(connection: Connection, proxy: HttpUrl, { host, port }: Endpoint): Promise<void> {
  const { probe } = connection;
  const [userId = '', ...rest] = proxy.credentials?.split(':') ?? [];
  const password = userId && rest.join(':');
  if ([userId, password].some((text) => Buffer.byteLength(text) > MAX_LOGIN_BYTES))
    throw new ProbeFailure('config_error', `a SOCKS user or password can have ${MAX_LOGIN_BYTES} bytes at most`);
  const stream = new Duplex({
    read() {},
    write(message: Buffer, _encoding, done) {
      connection.write(message);
      done();
    },
  });
  const client = new (socks().SocksClient)({
    command: 'connect',
    proxy: { type: 5, host: proxy.host, port: proxy.port, userId, password },
    destination: { host, port },
    timeout: probe.remainingMs + 1000,
  });
  let isEstablished = false;
  client.once('established', () => {
    isEstablished = true;
  });
  const refused = new Promise<never>((_, reject) =>
    client.once('error', ({ message }) => reject(new TunnelRefusal(message, socksReason(message, host)))),
  );
  client.connect(stream as Socket);
  const nextByte = () => Promise.race([refused, connection.readExactly(1, 'it answered')]);
  // The proxy answers the greeting without contacting the target, so a timeout here says nothing about the target.
  stream.emit('data', await nextByte().catch(blameIntermediary));
  while (!isEstablished) stream.emit('data', await nextByte());
}
