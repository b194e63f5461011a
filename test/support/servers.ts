// Loopback targets.
import dgram from 'node:dgram';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import tls from 'node:tls';
import { atEnd } from './cleanup.ts';

/** Listens until the test file is done. `sockets` holds the open connections, and `accepted` counts all. */
export async function listen(server, { host = '127.0.0.1', port = 0, path } = {}) {
  const served = { server, sockets: new Set(), accepted: 0 };
  server.on('connection', (socket) => {
    served.accepted++;
    served.sockets.add(socket.on('error', () => {}).on('close', () => served.sockets.delete(socket)));
  });
  await once(server.listen(path ?? { host, port }), 'listening');
  const stop = () => {
    server.close();
    for (const socket of served.sockets) socket.destroy();
  };
  atEnd(stop);
  const bound = server.address().port;
  const address = path ?? `${net.isIPv6(host) ? `[${host}]` : host}:${bound}`;
  return Object.assign(served, {
    stop,
    port: bound,
    address,
    url: `${server instanceof tls.Server ? 'https' : 'http'}://${address}`,
  });
}

// Below the ports that the system hands out, so that no other server is given one. Each test worker has its own.
const PORTS_PER_WORKER = 500;
const FIRST_PORT = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 24) * PORTS_PER_WORKER;
let portsTaken = process.pid;

export async function closedPort() {
  for (;;) {
    const port = FIRST_PORT + (portsTaken++ % PORTS_PER_WORKER);
    const served = await listen(net.createServer(), { port }).catch((error) => {
      if (error.code !== 'EADDRINUSE') throw error;
    });
    served?.stop();
    if (served) return port;
  }
}

/** Gives `handler` each request with its `body` read, and lists them in `requests`. */
async function serveRequests(create, handler, where) {
  const requests = [];
  const server = create(async (request, response) => {
    const { method, url, headers, rawHeaders, httpVersion, socket } = request;
    const seen = { method, url, headers, rawHeaders, httpVersion, sni: socket.servername };
    requests.push(seen);
    seen.body = await buffer(request).catch(() => Buffer.alloc(0));
    handler(seen, response);
  });
  return Object.assign(
    await listen(
      server.on('sessionError', () => {}),
      where,
    ),
    { requests },
  );
}

export const answer =
  (status, headers = {}, body = 'hello') =>
  (_request, response) =>
    response.writeHead(status, { 'content-length': Buffer.byteLength(body), ...headers }).end(body);

export const redirect = (location, status = 302, headers = {}) => answer(status, { location, ...headers });

/** A handler that goes by the path. A Buffer is served as it is, and any other path is a plain 200. */
export const routes = (table) => (request, response) => {
  const route = table[request.url.split('?')[0]] ?? answer(200);
  (Buffer.isBuffer(route) ? answer(200, {}, route) : route)(request, response);
};

export const serveHttp = (handler = answer(200), where = {}) => serveRequests(http.createServer, handler, where);

export const serveHttps = ({ key, cert }, handler = answer(200), { host, port, ...options } = {}) =>
  serveRequests(
    (listener) => http2.createSecureServer({ key, cert, allowHTTP1: true, ...options }, listener),
    handler,
    { host, port },
  );

export const serveH2c = (handler, where = {}) => serveRequests(http2.createServer, handler, where);

export const serveTcp = (onSocket, where = {}) => listen(net.createServer(onSocket), where);

/** Just enough of a mail server to get as far as TLS. */
export const serveSmtp = ({ key, cert }, where = {}) =>
  serveTcp((socket) => {
    socket.write('220 mail\r\n');
    socket.on('data', function onLine(line) {
      if (!String(line).startsWith('STARTTLS')) return socket.write('250-mail\r\n250 STARTTLS\r\n');
      socket.off('data', onLine).write('220 go\r\n');
      new tls.TLSSocket(socket, { isServer: true, key, cert }).on('error', () => {});
    });
  }, where);

export const serveSilence = (where = {}) => serveTcp((socket) => socket.resume(), where);

export const serveTls = (
  { key, cert },
  { host, port, path, ...options } = {},
  onSocket = (socket) => socket.resume(),
) =>
  listen(
    tls.createServer({ key, cert, ...options }, (socket) => onSocket(socket.on('error', () => {}))),
    { host, port, path },
  );

/** Answers the first bytes that it gets with `reply`, then closes. */
export const serveBytes = (reply) =>
  serveTcp((socket) => socket.once('data', () => socket.end(Buffer.from(reply, 'latin1'))));

/** Plays a script: a string is sent, a RegExp is waited for, and an identity starts TLS. `heard` has what came. */
export async function serveScript(script, where = {}) {
  const heard = [];
  function play(socket, steps) {
    const [step, ...rest] = steps;
    if (step === undefined) return socket.on('data', (data) => heard.push(data.toString('latin1')));
    if (step === 'CLOSE') return socket.resume().end();
    if (typeof step === 'string') {
      socket.write(Buffer.from(step, 'latin1'));
      return play(socket, rest);
    }
    if (step.cert)
      return play(
        new tls.TLSSocket(socket, { isServer: true, key: step.key, cert: step.cert, ...step.options }).on(
          'error',
          () => {},
        ),
        rest,
      );
    let text = '';
    const check = () => {
      text += socket.read()?.toString('latin1') ?? '';
      const match = step.exec(text);
      if (!match) return;
      socket.off('readable', check);
      const end = match.index + match[0].length;
      heard.push(text.slice(0, end));
      if (end < text.length) socket.unshift(Buffer.from(text.slice(end), 'latin1'));
      play(socket, rest);
    };
    socket.on('readable', check);
  }
  return Object.assign(await serveTcp((socket) => play(socket, script), where), { heard });
}

/** `reply` gives the datagrams that answer one. */
export async function serveUdp(reply, { host = '127.0.0.1', port = 0 } = {}) {
  const socket = dgram.createSocket('udp4');
  const heard = [];
  socket.on('message', (message, peer) => {
    heard.push({ message, from: peer.address });
    for (const datagram of [reply(message) ?? []].flat()) socket.send(datagram, peer.port, peer.address);
  });
  await once(socket.bind(port, host), 'listening');
  atEnd(() => socket.close());
  return { heard, port: socket.address().port, address: `${host}:${socket.address().port}` };
}

export function grpcHealth(statusOf = () => 1) {
  return (request, response) => {
    const status = statusOf(request.body.subarray(7).toString());
    if (status.code)
      return response.stream.respond(
        {
          ':status': 200,
          'content-type': 'application/grpc',
          'grpc-status': status.code,
          'grpc-message': status.message,
        },
        { endStream: true },
      );
    response.addTrailers({ 'grpc-status': '0' });
    response
      .writeHead(200, { 'content-type': 'application/grpc' })
      .end(Buffer.from(status ? [0, 0, 0, 0, 2, 8, status] : [0, 0, 0, 0, 0]));
  };
}
