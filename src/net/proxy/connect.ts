import type { Socket } from 'node:net';
import type { Probe } from '../../context/probe.ts';
import { lazy } from '../../lazy.ts';
import { asProbeFailure, messageOf, ProbeFailure } from '../../result/failure.ts';
import { type Endpoint, hostPort } from '../address.ts';
import { Connection } from '../connection.ts';
import { dialAny } from '../dial.ts';
import { checkedHeader, USER_AGENT, withoutEmptyUserAgent } from '../http/headers.ts';
import { exchangeHttp1 } from '../http/http1.ts';
import { basicAuth, type Header, hasHeader } from '../http/message.ts';
import type { HttpUrl } from '../http/url.ts';
import { resolveForDial } from '../resolve.ts';
import { ANY_FAMILY } from '../settings.ts';
import type { TlsClient } from '../tls/context.ts';
import { handshake } from '../tls/handshake.ts';
import { requireTrust } from '../tls/session.ts';
import type { ProxySettings } from './settings.ts';

export const socks = lazy<typeof import('socks')>('socks');

export const isSocks = (proxy: HttpUrl): boolean => proxy.scheme.startsWith('socks');

export function proxyAuthorization(probe: Probe, { credentials }: HttpUrl): Header[] {
  if (!credentials) return [];
  const value = basicAuth(credentials);
  probe.redactor.add(value.slice('Basic '.length));
  return [['Proxy-Authorization', value]];
}

async function withProxyErrors<T>(proxy: HttpUrl, step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    const { reason, message } = asProbeFailure(error);
    if (['timeout', 'target_denied', 'config_error'].includes(reason)) throw error;
    throw new ProbeFailure('proxy_error', `the proxy ${proxy.authority} failed: ${message}`, 'connect');
  }
}

export function connectToProxy(probe: Probe, proxy: HttpUrl, tls: TlsClient, sourceIp?: string): Promise<Connection> {
  probe.log.debug('Using a proxy', { proxy: `${proxy.scheme}://${proxy.authority}` });
  return withProxyErrors(proxy, async () => {
    const { host, port } = proxy;
    const connection = await dialAny(probe, { host, port, sourceIp }, await resolveForDial(probe, host, ANY_FAMILY));
    if (!proxy.secure) return connection;
    const session = await handshake(connection, tls, host);
    requireTrust(session);
    return session.connection;
  });
}

async function askSocks(connection: Connection, proxy: HttpUrl, destination: Endpoint): Promise<Socket> {
  const [userId, ...password] = proxy.credentials?.split(':') ?? [];
  const socket = connection.release() as Socket;
  const established = socks().SocksClient.createConnection({
    command: 'connect',
    existing_socket: socket,
    proxy: { type: 5, host: proxy.host, port: proxy.port, userId, password: userId && password.join(':') },
    destination: { host: destination.host, port: destination.port },
    timeout: connection.probe.remainingMs + 1000,
  });
  // The library waits for a close, which a half-open socket does not give by itself.
  socket.once('end', () => socket.destroy()).resume();
  const refusal = (error: unknown) => Promise.reject(new ProbeFailure('proxy_error', messageOf(error)));
  await connection.probe.scope.race(established.catch(refusal));
  return socket;
}

async function askConnect(
  connection: Connection,
  proxy: HttpUrl,
  settings: ProxySettings,
  authority: string,
): Promise<void> {
  const own = [...settings.proxy_connect_header].flatMap(([name, values]) =>
    values.map((value) => checkedHeader(name, value)),
  );
  const defaults: Header[] = [['User-Agent', USER_AGENT], ...proxyAuthorization(connection.probe, proxy)];
  const headers = withoutEmptyUserAgent([...defaults.filter(([name]) => !hasHeader(own, name)), ...own]);
  const { status } = await exchangeHttp1(connection, {
    method: 'CONNECT',
    scheme: 'http',
    authority,
    path: authority,
    headers,
  });
  if (status !== 200) throw new ProbeFailure('proxy_error', `it answered CONNECT ${authority} with status ${status}`);
}

/** Turns a connection to a proxy into one to `destination`. */
export function tunnel(
  connection: Connection,
  proxy: HttpUrl,
  settings: ProxySettings,
  destination: Endpoint,
): Promise<Connection> {
  const { probe } = connection;
  const authority = hostPort(destination.host, destination.port);
  probe.enter('connect', `waiting for the proxy ${proxy.authority} to connect to ${authority}`);
  return withProxyErrors(proxy, async () => {
    if (isSocks(proxy)) return new Connection(probe, await askSocks(connection, proxy, destination), authority);
    await askConnect(connection, proxy, settings, authority);
    return new Connection(probe, connection.release(), authority);
  });
}
