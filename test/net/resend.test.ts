// A request that an HTTP/2 server says it did not process is sent again, and no other.
import { describe, expect, it } from 'vitest';
import { createPki } from '../support/pki.ts';
import { frame, literal } from '../support/replies.ts';
import { serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const identity = pki.issue();
const [REFUSED_STREAM, INTERNAL_ERROR] = [7, 2];

const fields = (isLast, values) => frame(1, isLast ? 5 : 4, Object.entries(values).map(literal).join(''));
const reset = (code) => frame(3, 0, `\0\0\0${String.fromCharCode(code)}`);
const goAway = (lastStream) => frame(7, 0, `\0\0\0${String.fromCharCode(lastStream)}\0\0\0\0`, 0);
const head = fields(false, { ':status': '200', 'content-type': 'application/grpc' });
const serving = (flags = 0) => frame(0, flags, '\0\0\0\0\x02\x08\x01');
const whole = [head, serving(), fields(true, { 'grpc-status': '0' })];

/** Gives each connection the next of `replies`, and then the last one again. */
const serveInTurn = (...replies) =>
  serveTls(identity, { ALPNProtocols: ['h2'] }, (socket) => {
    const frames = replies.length > 1 ? replies.shift() : replies[0];
    socket.once('data', () => socket.end(Buffer.concat([frame(4, 0, '', 0), ...frames])));
  });

describe.each([
  ['http', { method: 'POST', body: 'x' }],
  ['grpc', { tls: true }],
])('%s', (prober, settings) => {
  const module = (rest) => moduleOf(prober)({ tls_config: pki.trust, ...settings }, rest);

  it.each([
    ['a GOAWAY before its stream', [[goAway(0)]], 'up', 2],
    ['refused streams', [[reset(REFUSED_STREAM)], [goAway(0)], [reset(REFUSED_STREAM)]], 'up', 4],
    ['a GOAWAY that includes its stream', [[goAway(1)]], 'connection_closed', 1],
    ['another reset', [[reset(INTERNAL_ERROR)]], 'connection_closed', 1],
    ['a refusal within the answer', [[head, reset(REFUSED_STREAM)]], 'connection_closed', 1],
  ])('after %s', async (_, first, verdict, connections) => {
    const server = await serveInTurn(...first, whole);
    expect([(await probe(module(), server.url)).verdict, server.accepted]).toEqual([verdict, connections]);
  });

  it('names a refusal that lasts, and does not run into the timeout', async () => {
    const result = await probe(module({ timeout: '3s' }), (await serveInTurn([reset(REFUSED_STREAM)])).url);
    expect([result.verdict, result.message]).toEqual(['connection_closed', expect.stringContaining('REFUSED_STREAM')]);
  });
});

const okInHead = fields(false, { ':status': '200', 'content-type': 'application/grpc', 'grpc-status': '0' });

it.each([
  ['no trailers', [okInHead, serving(1)], 13],
  ['trailers without a status', [okInHead, serving(), fields(true, { a: 'b' })], 2],
  ['an empty status', [head, serving(), fields(true, { 'grpc-status': '' })], 2],
  ['no message', [fields(true, { ':status': '200', 'content-type': 'application/grpc', 'grpc-status': '0' })], 13],
  ['gRPC-Web', [fields(false, { ':status': '200', 'content-type': 'application/grpc-web' }), ...whole.slice(1)], 2],
  ...[
    [0, 13],
    [2, 13],
    [3, 8],
    [8, 1],
    [11, 8],
    [12, 7],
    [99, 2],
  ].map(([error, code]) => [`a reset with error ${error}`, [head, reset(error)], code]),
])('a gRPC answer with %s is down', async (_, frames, code) => {
  const { value } = await probe(
    moduleOf('grpc')({ tls: true, tls_config: pki.trust }),
    (await serveInTurn(frames)).url,
  );
  expect([value('probe_success'), value('probe_grpc_status_code')]).toEqual([0, code]);
});
