import { hash } from 'node:crypto';
import http from 'node:http';
import { constants, deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { eventually } from '../support/process.ts';
import { serveProxy } from '../support/proxies.ts';
import { answer, listen, serveHttp, serveTcp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const websocket = moduleOf('websocket');

async function serveEcho() {
  const server = http.createServer();
  const requests = [];
  new WebSocketServer({ server }).on('connection', (socket, request) => {
    requests.push(request);
    socket.send('Hello, 42');
    socket.on('message', (message) => (`${message}` === 'bye' ? socket.close(4000) : socket.send(`<${message}>`)));
  });
  return { target: `ws://${(await listen(server)).address}`, requests };
}

const stateOf = ({ verdict, value }) => [
  verdict,
  ...['status_code', 'connection_upgraded', 'failed_due_to_regex'].map((name) => value(`probe_websocket_${name}`)),
];

it.each([
  [[], ['up', 101, 1, 0]],
  [
    [{ expect: '^Hello, (\\d+)', send: 'I am ${1}' }, { expect: '^<I am 42>$' }],
    ['up', 101, 1, 0],
  ],
  [
    [{ send: 'x' }, { expect: '<x>' }],
    ['expect_mismatch', 101, 1, 1],
  ],
  [
    [{ expect: 'Hello', send: 'bye' }, { expect: '.' }],
    ['connection_closed', 101, 1, 1],
  ],
])('holds the dialogue %j', async (query_response, state) => {
  expect(stateOf(await probe(websocket({ query_response }), (await serveEcho()).target))).toEqual(state);
});

it('sends headers, credentials and the path as typed, through a proxy', async () => {
  const [{ target, requests }, proxy] = [await serveEcho(), await serveProxy()];
  const headers = { 'X-Short': 'a', 'X-Long': { values: ['b'], secrets: ['c'] }, 'Sec-WebSocket-Protocol': 'chat' };
  const module = websocket({
    headers,
    http_config: { basic_auth: { username: 'u', password: 'p' }, proxy_url: proxy.url },
  });
  expect((await probe(module, `${target}/a/../b?c`)).verdict).toBe('up');
  expect(requests[0].url).toBe('/a/../b?c');
  expect(requests[0].headers).toMatchObject({
    host: target.slice(5),
    'x-short': 'a',
    'x-long': 'b, c',
    authorization: 'Basic dTpw',
    'sec-websocket-protocol': 'chat',
  });
  expect(proxy.asked).toHaveLength(1);
});

it('reports a refused upgrade, and a target that is no WebSocket URL', async () => {
  const site = await serveHttp(answer(403));
  expect(stateOf(await probe(websocket(), `ws://${site.address}`))).toEqual(['http_status', 403, 0, 0]);
  expect((await probe(websocket(), site.url)).verdict).toBe('invalid_target');
});

const UPGRADED = 'HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ACCEPT\r\n';
const DEFLATE =
  'Sec-WebSocket-Extensions: permessage-deflate; server_no_context_takeover; client_no_context_takeover\r\n';

/** Answers the upgrade with `head` and `frames`, and closes its side. `heard` has the request, then what followed it. */
async function serveFrames(head, frames = '') {
  const heard = [];
  const { address } = await serveTcp((socket) =>
    socket.on('data', (data) => {
      heard.push(data.toString('latin1'));
      const key = /Sec-WebSocket-Key: (\S+)/.exec(`${data}`)?.[1];
      const accept = hash('sha1', `${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`, 'base64');
      if (key) socket.end(`${head.replace('ACCEPT', accept)}\r\n${frames}`, 'latin1');
    }),
  );
  return { target: `ws://${address}`, heard };
}

/** A frame with a 64-bit length. */
function frame(firstByte, payload) {
  const head = Buffer.from([firstByte, 127, ...Array(8).fill(0)]);
  head.writeUInt32BE(payload.length, 6);
  return head.toString('latin1') + payload;
}

const deflated = (text) =>
  frame(0xc1, deflateRawSync(text, { finishFlush: constants.Z_SYNC_FLUSH }).toString('latin1').slice(0, -4));

describe('the handshake', () => {
  const changed = (from, to) => UPGRADED.replace(from, to);

  it.each([
    ['no subprotocol', UPGRADED, 'up', 101],
    ['another subprotocol', `${UPGRADED}Sec-WebSocket-Protocol: mqtt\r\n`, 'up', 101],
    ['100 kB of headers', `${UPGRADED}X: ${'a'.repeat(100_000)}\r\n`, 'up', 101],
    ['an unknown extension', `${UPGRADED}Sec-WebSocket-Extensions: x-webkit; a="b"\r\n`, 'up', 101],
    ['compression without context takeover', UPGRADED + DEFLATE, 'up', 101],
    ['lists of tokens', changed('websocket\r\nConnection:', 'h2c, WebSocket\r\nConnection: keep-alive,'), 'up', 101],
    ['HTTP/1.0 and bare line feeds', changed('1.1', '1.0').replaceAll('\r', ''), 'up', 101],
    ['a second accept header', `${UPGRADED}Sec-WebSocket-Accept: x\r\n`, 'up', 101],
    ['context takeover', `${UPGRADED}Sec-WebSocket-Extensions: a, permessage-deflate\r\n`, 'protocol_error', 101],
    ['a wrong accept header', changed('ACCEPT', 'x'), 'protocol_error', 101],
    ['another protocol', changed('websocket', 'websocket/13'), 'protocol_error', 101],
    ['a broken list', changed('websocket', 'a/1, websocket'), 'protocol_error', 101],
    ['no Connection header', changed('Connection', 'X'), 'protocol_error', 101],
    ['Connection: close', `${UPGRADED}Connection: close\r\n`, 'protocol_error', 101],
    ['a broken Content-Length', `${UPGRADED}Content-Length: x\r\n`, 'protocol_error', 101],
    ['an interim response', `HTTP/1.1 100 Continue\r\n\r\n${UPGRADED}`, 'http_status', 100],
  ])('is answered with %s', async (_name, head, verdict, status) => {
    const module = websocket({ headers: { 'Sec-WebSocket-Protocol': 'chat' } });
    const result = await probe(module, (await serveFrames(head)).target);
    expect(stateOf(result)).toEqual([verdict, status, Number(verdict === 'up'), 0]);
  });

  it('sends any subprotocol as typed, and its own headers once', async () => {
    const { target, heard } = await serveFrames(UPGRADED);
    const headers = { 'sec-websocket-protocol': 'token, YWJj/ZA==', Connection: 'close', Host: 'shop.test' };
    expect((await probe(websocket({ headers }), target)).verdict).toBe('up');
    expect(heard[0].match(/^(Host|Connection|Sec-WebSocket-Protocol):.*/gm)).toEqual([
      'Host: shop.test',
      'Sec-WebSocket-Protocol: token, YWJj/ZA==',
      'Connection: Upgrade',
    ]);
  });
});

describe('frames', () => {
  const hi = websocket({ query_response: [{ expect: '^hi', send: 'bye' }] });
  const LIMIT = 16 * 1024 * 1024;

  it.each([
    ['a close frame after the message', '\x81\x02hi\x88\x00', 'up'],
    ['a broken frame after the message', '\x81\x02hi\xff\xff', 'up'],
    ['text that is not UTF-8', '\x81\x03hi\xff', 'up'],
    ['a binary message', '\x82\x02hi', 'up'],
    ['many pongs and empty fragments', `${'\x8a\x00'.repeat(50_000)}\x01\x00${'\0\0'.repeat(50_000)}\x80\x02hi`, 'up'],
    ['an empty message first', '\x81\x00\x81\x02hi', 'expect_mismatch'],
    ['a close frame first', '\x88\x02\x03\xe8\x81\x02hi', 'connection_closed'],
    ['half a message', '\x01\x02hi', 'connection_closed'],
    ['a masked frame', '\x81\x82\0\0\0\0hi', 'protocol_error'],
    ['a reserved bit', '\xa1\x02hi', 'protocol_error'],
    ['an unknown opcode', '\x83\x00\x81\x02hi', 'protocol_error'],
    ['a continuation of nothing', '\x80\x02hi', 'protocol_error'],
    ['a fragmented ping', '\x09\x00\x81\x02hi', 'protocol_error'],
    ['compression that was not agreed', deflated('hi'), 'protocol_error'],
    ['too many fragments', `\x01\x00${'\0\0'.repeat(100_000)}\x80\x02hi`, 'protocol_error'],
    ['too long a message', frame(0x81, 'x'.repeat(LIMIT + 1)).slice(0, 20), 'protocol_error'],
  ])('with %s', async (_name, frames, verdict) => {
    expect((await probe(hi, (await serveFrames(UPGRADED, frames)).target)).verdict).toBe(verdict);
  });

  it.each([
    ['is read', deflated('hi'), 'up'],
    ['is held to the limit', deflated('hi'.padEnd(LIMIT + 1)), 'protocol_error'],
    ['may be broken', '\xc1\x02\xff\xff', 'protocol_error'],
  ])('a compressed message %s', async (_name, frames, verdict) => {
    expect((await probe(hi, (await serveFrames(UPGRADED + DEFLATE, frames)).target)).verdict).toBe(verdict);
  });

  it('joins fragments of any size, with pongs among them', () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.nat(20_000), { maxLength: 5 }), async (sizes) => {
        const middle = sizes.map((size) => `${frame(0, 'x'.repeat(size))}\x8a\x01p`).join('');
        const length = sizes.reduce((sum, size) => sum + size, 2);
        const module = websocket(
          { query_response: [{ expect: '^<x*>$' }] },
          { checks: [`size(dialogue.lines[0]) == ${length}`] },
        );
        const { target } = await serveFrames(UPGRADED, `\x01\x01<${middle}\x80\x01>`);
        expect((await probe(module, target)).verdict).toBe('up');
      }),
      { seed: 1, numRuns: 10 },
    ));

  it('captures from a long message', async () => {
    const labels = [{ name: 'end', value: '${word}${1}' }];
    const module = websocket({ query_response: [{ expect: '(y)?=(?P<word>\\w+)$', labels }] });
    const { target } = await serveFrames(UPGRADED, frame(0x81, `${'x'.repeat(100_000)}=done`));
    expect((await probe(module, target)).labels('probe_expect_info')).toEqual({ end: 'done' });
  });

  it('answers a ping, and ends with a close frame', async () => {
    const server = http.createServer();
    const seen = [];
    new WebSocketServer({ server }).on('connection', (socket) => {
      socket.on('pong', (data) => socket.send(data)).ping('hi');
      socket.on('message', (data) => seen.push(`${data}`)).on('close', (code) => seen.push(code));
    });
    expect((await probe(hi, `ws://${(await listen(server)).address}`)).verdict).toBe('up');
    await eventually(() => expect(seen).toEqual(['bye', 1000]));
  });
});
