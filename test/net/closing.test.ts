import net from 'node:net';
import { expect, it } from 'vitest';
import { createPki } from '../support/pki.ts';
import { eventually, startListening } from '../support/process.ts';
import { answer, closedPort, grpcHealth, redirect, routes, serveHttps, serveTcp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const identity = pki.issue();
const tls_config = pki.trust;

// In a process of its own, so that the answer and the reset come while Sonde is still writing.
const ANSWERS_EARLY = `
  const [, scheme, port, key, cert] = process.argv;
  const onSocket = (socket) => socket.on('error', () => {}).once('data', () => {
    socket.pause().write('HTTP/1.1 413 Too Large\\r\\nContent-Length: 2\\r\\n\\r\\nno', () => socket.destroy());
  });
  const options = { key: atob(key), cert: atob(cert), noDelay: true };
  require(scheme === 'https' ? 'tls' : 'net').createServer(options, onSocket).listen(port, '127.0.0.1');`;

it.each(['http', 'https'])(
  'reads the answer of an %s server that closes before it has read the body',
  async (scheme) => {
    const port = await closedPort();
    await startListening(
      [process.execPath, '-e', ANSWERS_EARLY, scheme, port, btoa(identity.key), btoa(identity.cert)],
      port,
    );
    const body_file = pki.folder.write('body', Buffer.alloc(8 * 1024 * 1024));
    const module = moduleOf('http')({ method: 'POST', body_file, valid_status_codes: [413], tls_config });
    const verdicts = [];
    while (verdicts.length < 15) verdicts.push((await probe(module, `${scheme}://127.0.0.1:${port}`)).verdict);
    expect(verdicts).toEqual(Array(15).fill('up'));
  },
);

const ALERT_RECORD = 21;

/** Relays to a TLS 1.2 server, whose record types are not encrypted, and notes the last one of each connection. */
async function serveWatched(handler) {
  const { port } = await serveHttps(identity, handler, { maxVersion: 'TLSv1.2' });
  const lastTypes = [];
  const relay = await serveTcp((socket) => {
    const sent = [];
    const onward = net.connect(port, '127.0.0.1').on('error', () => {});
    onward.on('data', (data) => socket.write(data));
    socket
      .on('data', (data) => sent.push(data) && onward.write(data))
      .on('close', () => {
        const bytes = Buffer.concat(sent);
        let type;
        for (let at = 0; at < bytes.length; at += 5 + bytes.readUInt16BE(at + 3)) type = bytes[at];
        lastTypes.push(type);
      });
  });
  return { url: `https://${relay.address}`, lastTypes };
}

it.each([
  [
    'HTTP/1.1, on each hop',
    moduleOf('http')({ tls_config, enable_http2: false }),
    routes({ '/': redirect('/next') }),
    2,
  ],
  ['HTTP/2', moduleOf('http')({ tls_config }), answer(500), 1],
  ['gRPC', moduleOf('grpc')({ tls: true, tls_config }), grpcHealth(), 1],
])('ends %s with a close_notify', async (_, module, handler, connections) => {
  const { url, lastTypes } = await serveWatched(handler);
  await probe(module, url);
  await eventually(() => expect(lastTypes).toHaveLength(connections));
  expect(lastTypes).toEqual(Array(connections).fill(ALERT_RECORD));
});
