import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { createPki } from '../support/pki.ts';
import { startExporter } from '../support/process.ts';
import { dataFrame, hasQuic, headersFrame, serveHttp3 } from '../support/quic.ts';
import { answer, serveHttp, serveHttps, serveTcp, serveTls, serveUdp } from '../support/servers.ts';

const MEBIBYTE = 1024 * 1024;
const pki = createPki();
const identity = pki.issue();
const rule = { fail_if_body_matches_regexp: ['error'] };
const module = (prober, settings, timeout = '20s') => ({ prober, timeout, [prober]: settings });
const sonde = await startExporter({
  modules: {
    brief: module('http', { tls_config: pki.trust }, '1500ms'),
    http: module('http', { tls_config: pki.trust }),
    h3: module('http', { tls_config: pki.trust, enable_http3: true, enable_http2: false }, '2s'),
    rule: module('http', rule),
    patient: module('http', rule, '100s'),
    gzip: module('http', { ...rule, compression: 'gzip' }),
    br: module('http', { ...rule, compression: 'br' }),
    line: module('tcp', { query_response: [{ expect: '^OK' }] }),
    lines: module('tcp', { query_response: [{ expect: '^OK' }] }, '1500ms'),
  },
});

/** On a busy host a timeout is rightly no verdict, and the probe is then made again. */
async function verdictOf(name, target) {
  for (let triesLeft = 5; ; triesLeft--) {
    try {
      return (await sonde.probe(name, target)).verdict;
    } catch (error) {
      if (!triesLeft || !error.message.includes('its timeout is no verdict')) throw error;
    }
  }
}

const flood = (head, piece) =>
  serveTcp((socket) => {
    const block = Buffer.from(piece.repeat(Math.ceil(65_536 / piece.length)));
    socket.resume().write(head);
    new Readable({
      read() {
        this.push(block);
      },
    }).pipe(socket);
  });
const drip = (text) =>
  serveTcp((socket) => {
    let sent = 0;
    const timer = setInterval(() => socket.write(text[sent++] ?? 'x'), 200);
    socket.resume().on('close', () => clearInterval(timer));
  });
const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const zeros = Buffer.alloc(80 * MEBIBYTE);
const FASTEST = { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } };

it.each([
  ['an endless body', 'brief', () => flood(`${OK}\r\n`, 'x'), 'timeout'],
  ['an endless body for a rule', 'rule', () => flood(`${OK}\r\n`, 'x'), 'body_too_large'],
  ['endless one-byte chunks', 'brief', () => flood(CHUNKED, '1\r\nx\r\n'), 'timeout'],
  ['an endless chunk size', 'http', () => flood(CHUNKED, '0'), 'protocol_error'],
  ['endless trailers', 'http', () => flood(`${CHUNKED}0\r\n`, 'A: b\r\n'), 'protocol_error'],
  ['endless headers', 'http', () => flood(OK, 'A: b\r\n'), 'protocol_error'],
  ['an endless header', 'http', () => flood(`${OK}A: `, 'b'), 'protocol_error'],
  ['endless interim responses', 'http', () => flood('', 'HTTP/1.1 100 Continue\r\n\r\n'), 'protocol_error'],
  ['endless redirects', 'http', () => serveHttp(answer(302, { location: '/on' })), 'too_many_redirects'],
  ['a gzip bomb', 'gzip', () => serveHttp(answer(200, {}, gzipSync(zeros))), 'body_too_large'],
  ['a brotli bomb', 'br', () => serveHttp(answer(200, {}, brotliCompressSync(zeros, FASTEST))), 'body_too_large'],
  ['a byte now and then', 'brief', () => drip(OK), 'timeout'],
  ['silence over HTTP/2', 'brief', () => serveTls(identity, { ALPNProtocols: ['h2'] }), 'timeout'],
  ['an endless line', 'line', () => flood('', 'x'), 'protocol_error'],
  ['endless lines', 'lines', () => flood('', 'no\n'), 'expect_mismatch'],
])('ends %s with a reason', async (_, name, serve, reason) => {
  const { url, address } = await serve();
  expect(await verdictOf(name, name.startsWith('line') ? address : url)).toBe(reason);
});

const floodHttp3 = (frame) =>
  serveHttp3(identity, (_request, response) => {
    const block = Buffer.concat(Array(Math.ceil(16_384 / frame.length)).fill(frame));
    response.write(headersFrame({ ':status': '200' }));
    response.pour(() => block);
  });
const garbage = (hello) => Array.from({ length: 200 }, () => Buffer.concat([hello.subarray(0, 30), randomBytes(1200)]));

it.skipIf(!hasQuic).each([
  ['an endless body', () => floodHttp3(dataFrame(Buffer.alloc(16_000))), 'timeout'],
  ['endless one-byte frames', () => floodHttp3(dataFrame('x')), 'timeout'],
  ['endless empty frames', () => floodHttp3(dataFrame('')), 'timeout'],
  ['endless trailers', () => floodHttp3(headersFrame({ a: 'b' })), 'protocol_error'],
  ['silence after the handshake', () => serveHttp3(identity, () => {}), 'timeout'],
  ['datagrams that are no QUIC', () => serveUdp(garbage), 'timeout'],
])('ends %s over HTTP/3 with a reason', async (_, serve, reason) => {
  expect(await verdictOf('h3', (await serve()).address)).toBe(reason);
});

it('blames the target for a reset at any step', async () => {
  const site = await serveHttps(identity, answer(200, {}, 'x'.repeat(5000)));
  const verdicts = [];
  for (let allowed = 0; verdicts.at(-1) !== 'up'; allowed += 211) {
    const relay = await serveTcp((socket) => {
      const upstream = connect(site.port, '127.0.0.1').on('error', () => {});
      let left = allowed;
      socket.on('close', () => upstream.destroy()).pipe(upstream);
      upstream.on('data', (data) => {
        const isLast = data.length > left;
        socket.write(data.subarray(0, left), () => isLast && socket.resetAndDestroy());
        left = Math.max(0, left - data.length);
      });
    });
    verdicts.push((await sonde.probe('http', `https://${relay.address}`)).verdict);
  }
  expect(verdicts.length).toBeGreaterThan(20);
  expect(verdicts.filter((verdict) => !/^connection_(reset|closed)$/.test(verdict))).toEqual(['up']);
});

it('bounds what all probes hold together, and still reads an ordinary page', async () => {
  const [endless, healthy] = [await flood(`${OK}\r\n`, 'x'), await serveHttp(answer(200, {}, 'x'.repeat(MEBIBYTE)))];
  const greedy = Array.from({ length: 16 }, () => sonde.probe('patient', endless.url));
  await Promise.race(greedy);
  expect((await sonde.probe('rule', healthy.url)).verdict).toBe('up');
  expect((await Promise.all(greedy)).map(({ verdict }) => verdict)).toEqual(Array(16).fill('body_too_large'));
}, 120_000);

it('has met nothing unexpected in all that', () => {
  expect([sonde.child.exitCode, sonde.output]).toEqual([null, expect.not.stringContaining('Unexpected')]);
});
