// Failures whose message names the likely cause.
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { createPki } from '../support/pki.ts';
import { answer, serveBytes, serveHttp, serveHttps, serveScript } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const [http, websocket, grpc, tcp] = ['http', 'websocket', 'grpc', 'tcp'].map(moduleOf);
const pki = createPki();
const secure = await serveHttps(pki.issue());
const messageOf = async (module, target) => (await probe(module, target)).message;

it.each([
  ['closes the connection', http(), secure.address, /speaks TLS, use https:\/\/$/],
  ['answers 400', http(), (await serveHttp(answer(400))).url, /wanted 2xx; if port \d+ speaks TLS, use https:/],
  ['sends an alert', http(), (await serveBytes('\x15\x03\x03\x00\x02\x02\x0a')).address, /may need https:\/\//],
  ['closes a WebSocket', websocket(), `ws://${secure.address}`, /use wss:\/\/$/],
  ['closes a gRPC call', grpc(), secure.address, /set tls: true$/],
])('suggests TLS when a port %s', async (_, module, target, message) =>
  expect(await messageOf(module, target)).toMatch(message),
);

it('does not once the port has answered in plain HTTP', async () => {
  const cut = await serveBytes('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab');
  expect(await messageOf(http(), cut.address)).toMatch(/after 2 of 9 bytes$/);
  expect(await messageOf(http(), (await serveHttp(answer(500))).url)).toMatch(/wanted 2xx$/);
});

it.each([
  ['gzip', gzipSync, http({}, { checks: ['response.json.ok'] })],
  ['gzip', gzipSync, http({ fail_if_body_json_not_matches_cel: 'body.ok' })],
  ['br', brotliCompressSync, http({ fail_if_body_not_matches_regexp: ['^\\{"ok'] })],
])('suggests compression: %s', async (name, compress, module) => {
  const { url } = await serveHttp(answer(200, { 'content-encoding': name }, compress('{"ok":true}')));
  expect(await messageOf(module, url)).toMatch(new RegExp(`needs compression: ${name}$`));
  expect((await probe({ ...module, http: { ...module.http, compression: name } }, url)).verdict).toBe('up');
});

it.each([
  ['in the handshake', { rejectUnauthorized: true }],
  ['with a status, as nginx does', { rejectUnauthorized: false }],
])('says that its own certificate has expired when a server refuses it %s', async (_, options) => {
  const { url } = await serveHttps(pki.issue(), answer(400), { requestCert: true, ca: pki.root.pem, ...options });
  const tlsWith = ({ cert, key }) => ({ ...pki.trust, cert, key });
  const expired = tlsWith(pki.issue({ subject: { CN: 'monitor' }, from: -30, to: -1 }));
  const said = /Sonde’s own client certificate is not valid: the certificate .*monitor.* expired at/;
  expect(await messageOf(http({ tls_config: expired }), url)).toMatch(said);
  expect(await messageOf(http({ oauth2: { client_id: 'a', token_url: url, tls_config: expired } }), url)).toMatch(said);
  expect(await messageOf(http({ tls_config: tlsWith(pki.issue()) }), url)).not.toMatch(/own client/);
});

it.each([
  ['a wrong line', '-WRONGPASS\r\n', 'expect_mismatch', 'its last line was "-WRONGPASS"'],
  ['a prompt', 'login: ', 'expect_mismatch', 'it sent "login: " without a line end'],
  ['nothing', '', 'timeout', 'it sent nothing'],
])('quotes a peer that sends %s and falls silent', async (_, reply, verdict, quote) => {
  const module = tcp({ query_response: [{ send: 'AUTH' }, { expect: '^\\+OK' }] }, { timeout: '1s' });
  const { address } = await serveScript([/AUTH/, reply]);
  expect(await probe(module, address)).toMatchObject({ verdict, message: expect.stringContaining(quote) });
});
