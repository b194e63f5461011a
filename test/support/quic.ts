// An HTTP/3 server on OpenSSL's QUIC server. It sends whatever bytes a test gives it, so it can also misbehave.
import dgram from 'node:dgram';
import { once } from 'node:events';
import koffi from 'koffi';
import { Frame, frame, varint } from '../../src/http/h3/frames.ts';
import { decodeHeaders, encodeHeaders } from '../../src/http/h3/qpack.ts';
import { cString, openssl, whyNoQuic, withMemory } from '../../src/net/quic/openssl.ts';
import { atEnd } from './cleanup.ts';

export const hasQuic = !whyNoQuic();

export const headersFrame = (headers) => frame(Frame.headers, encodeHeaders(Object.entries(headers)));
export const dataFrame = (data) => frame(Frame.data, Buffer.from(data));

/** A handler that sends these frames, and ends the stream. */
export const sending =
  (...frames) =>
  (_request, stream) =>
    stream.end(Buffer.concat(frames));
export const page = (status = 200, headers = {}, body = 'hello') =>
  sending(headersFrame({ ':status': String(status), ...headers }), dataFrame(body));

let bound;
function serverFunctions() {
  const func = (text) => koffi.load(null).func(text);
  const SelectAlpn = koffi.proto('int', ['void *', 'void *', 'uint8_t *', 'void *', 'unsigned int', 'void *']);
  const alpn = koffi.alloc('uint8_t', 3);
  koffi.encode(alpn, 'uint8_t', [...cString('h3')], 3);
  return {
    ...openssl(),
    method: func('void *OSSL_QUIC_server_method()'),
    newListener: func('void *SSL_new_listener(void *context, uint64_t flags)'),
    accept: func('void *SSL_accept_connection(void *listener, uint64_t flags)'),
    streamType: func('int SSL_get_stream_type(void *stream)'),
    reset: func('int SSL_stream_reset(void *stream, uint64_t *code, size_t size)'),
    setAlpn: func('void SSL_CTX_set_alpn_select_cb(void *context, void *callback, void *argument)'),
    selectAlpn: koffi.register((_ssl, chosen, length) => {
      koffi.encode(chosen, 'void *', alpn);
      koffi.encode(length, 'uint8_t', 2);
      return 0;
    }, koffi.pointer(SelectAlpn)),
  };
}

function contextFor({ cert, key }) {
  const context = bound.SSL_CTX_new(bound.method());
  const [leaf, ...issuers] = cert
    .match(/-----BEGIN[\s\S]+?-----END CERTIFICATE-----/g)
    .map((pem) => withMemory(pem, (bio) => bound.PEM_read_bio_X509(bio, null, null, '')));
  bound.SSL_CTX_use_certificate(context, leaf);
  for (const issuer of issuers) bound.SSL_CTX_ctrl(context, 89, 0, issuer);
  bound.SSL_CTX_use_PrivateKey(
    context,
    withMemory(key, (bio) => bound.PEM_read_bio_PrivateKey(bio, null, null, '')),
  );
  bound.setAlpn(context, bound.selectAlpn, null);
  return context;
}

function parseRequest(bytes) {
  let at = 0;
  const number = () => {
    const size = 1 << (bytes[at] >> 6);
    at += size;
    return bytes.readUIntBE(at - size, size) % 2 ** (8 * size - 2);
  };
  const payloads = [];
  while (at < bytes.length) {
    const [, length] = [number(), number()];
    payloads.push(bytes.subarray(at, at + length));
    at += length;
  }
  return { headers: Object.fromEntries(decodeHeaders(payloads[0])), body: Buffer.concat(payloads.slice(1)) };
}

/** One client's connection. `step` does all that is due, and tells whether it is still open. */
function connectionWith(context, send, onRequest) {
  const [theirs, ours] = [[null], [null]];
  bound.BIO_new_bio_dgram_pair(theirs, 1 << 18, ours, 1 << 18);
  for (const [end] of [theirs, ours]) bound.BIO_ctrl(end, 87, 15, null);
  const listener = bound.newListener(context, 2);
  bound.SSL_set_bio(listener, theirs[0], theirs[0]);
  bound.SSL_set_blocking_mode(listener, 0);
  const buffer = Buffer.alloc(1 << 16);
  const received = [];
  let [connection, stream, hasRequest, next, unsent] = [];
  const response = {
    /** `more` gives the next bytes, or nothing at the end. */
    pour(more) {
      next = more;
    },
    write(bytes) {
      unsent = bytes;
    },
    end(bytes) {
      unsent = bytes;
      next = () => undefined;
    },
    reset: (code) => bound.reset(stream, [code], 8),
    close: (code, reason) => bound.SSL_shutdown_ex(connection, 7, { code, reason }, bound.shutdownSize),
    control(bytes) {
      const all = Buffer.concat([varint(0), frame(Frame.settings, Buffer.alloc(0)), bytes]);
      bound.SSL_write(bound.SSL_new_stream(connection, 1), all, all.length);
    },
  };

  function read() {
    while (!stream) {
      const each = bound.SSL_accept_stream(connection, 1);
      if (!each) return;
      if (bound.streamType(each) === 3) stream = each;
    }
    while (!hasRequest) {
      const count = bound.SSL_read(stream, buffer, buffer.length);
      if (count > 0) received.push(Buffer.from(buffer.subarray(0, count)));
      else if (bound.SSL_get_error(stream, count) !== 6) return;
      else {
        hasRequest = true;
        bound.SSL_ctrl(stream, 33, 3, null);
        onRequest(parseRequest(Buffer.concat(received)), response);
      }
    }
  }

  function write() {
    for (let turns = 0; turns < 20 && (unsent?.length || next); turns++) {
      if (!unsent?.length) unsent = next();
      if (!unsent) {
        next = undefined;
        return bound.SSL_stream_conclude(stream, 0);
      }
      const count = unsent.length && bound.SSL_write(stream, unsent, unsent.length);
      if (count > 0) unsent = unsent.subarray(count);
    }
  }

  return function step(datagram) {
    if (datagram) bound.BIO_write(ours[0], datagram, datagram.length);
    bound.SSL_handle_events(listener);
    if (!connection) {
      connection = bound.accept(listener, 1);
      if (connection) bound.SSL_set_default_stream_mode(connection, 0);
    }
    if (connection) {
      read();
      write();
    }
    bound.SSL_handle_events(listener);
    const take = () => bound.BIO_read(ours[0], buffer, buffer.length);
    for (let count = take(); count > 0; count = take()) send(Buffer.from(buffer.subarray(0, count)));
    const isOpen = !connection || !bound.SSL_get_conn_close_info(connection, {}, bound.closeInfoSize);
    bound.ERR_clear_error();
    return isOpen;
  };
}

/** `sockets` holds the open connections, and `accepted` counts all. `drops` may say that a datagram is lost on its way in. */
export async function serveHttp3(identity, handler = page(), { host = '127.0.0.1', drops = () => false } = {}) {
  bound ??= serverFunctions();
  const context = contextFor(identity);
  const socket = dgram.createSocket('udp4');
  const served = { sockets: new Map(), accepted: 0, requests: [] };
  const onRequest = (request, response) => served.requests.push(request) && handler(request, response);
  const step = (port, datagram) => served.sockets.get(port)?.(datagram) || served.sockets.delete(port);
  socket.on('message', (datagram, { port, address }) => {
    if (drops(datagram)) return;
    if (!served.sockets.has(port) && datagram[0] >> 4 === 0xc && datagram.length >= 1200) {
      served.accepted++;
      served.sockets.set(
        port,
        connectionWith(context, (reply) => socket.send(reply, port, address), onRequest),
      );
    }
    step(port, datagram);
  });
  const timer = setInterval(() => {
    for (const port of served.sockets.keys()) step(port);
  }, 10);
  await once(socket.bind(0, host), 'listening');
  atEnd(() => socket.close() && clearInterval(timer));
  const { port } = socket.address();
  return Object.assign(served, { port, address: `${host}:${port}`, url: `https://${host}:${port}` });
}
