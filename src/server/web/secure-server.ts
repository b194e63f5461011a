import type { RequestListener } from 'node:http';
import type { Http2SecureServer } from 'node:http2';
import type { Server } from 'node:https';
import { isIP } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { canonicalIp } from '../../net/address.ts';
import { lazy } from '../../runtime/lazy.ts';
import type { TlsServerSettings } from './settings.ts';
import type { WebConfigSource } from './source.ts';

const http2 = lazy<typeof import('node:http2')>('node:http2');
const https = lazy<typeof import('node:https')>('node:https');

/** Parses Node's list of SANs, such as `DNS:a, IP Address:b`. A value that contains a comma is quoted as JSON. */
function alternativeNames(listed = ''): string[] {
  return [...listed.matchAll(/(?:^|, )(DNS|email|URI|IP Address|[^:,]+):("(?:[^"\\]|\\.)*"|[^,]*)/g)].flatMap(
    ([, kind = '', value = '']) => {
      if (kind === 'IP Address') return isIP(value) ? [canonicalIp(value)] : [];
      return ['DNS', 'email', 'URI'].includes(kind) ? [value.startsWith('"') ? JSON.parse(value) : value] : [];
    },
  );
}

function isClientAllowed(
  socket: TLSSocket,
  { client_auth_type: type, client_allowed_sans: allowed }: TlsServerSettings,
): boolean {
  if (!type || type === 'NoClientCert') return !allowed;
  const { raw, subjectaltname } = socket.getPeerCertificate();
  if (!raw) return !type.startsWith('Require') && !allowed;
  if (type.includes('Verify') && !socket.authorized) return false;
  return !allowed || alternativeNames(subjectaltname).some((name) => allowed.includes(name));
}

const asksForCertificate = ({ client_auth_type: type }: TlsServerSettings): boolean =>
  Boolean(type) && type !== 'NoClientCert';

/** An HTTPS server whose certificate and client rules follow the web config. */
export function createHttpsServer(source: WebConfigSource, handler: RequestListener): Server | Http2SecureServer {
  let options = source.tlsOptions();
  const { tls_server_config, http_server_config } = source.current();
  const initial = { ...options, requestCert: asksForCertificate(tls_server_config), rejectUnauthorized: false };
  const server = http_server_config.http2
    ? http2().createSecureServer({ ...initial, allowHTTP1: true }, handler as never)
    : https().createServer(initial, handler);
  server.prependListener('connection', () => {
    const latest = source.tlsOptions();
    if (!latest || latest === options) return;
    options = latest;
    server.setSecureContext(latest);
    Object.assign(server, { requestCert: asksForCertificate(source.current().tls_server_config) });
  });
  // Node's own listener starts HTTP on the socket, so it is called only for clients that are allowed.
  const [startHttp] = server.listeners('secureConnection') as ((socket: TLSSocket) => void)[];
  server.removeAllListeners('secureConnection').on('secureConnection', (socket: TLSSocket) => {
    if (isClientAllowed(socket, source.current().tls_server_config)) startHttp?.call(server, socket);
    else socket.destroy();
  });
  return server;
}
