// Sonde's own TLS client beside OpenSSL: a server that has become familiar does the same to both.
import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { RecordKeys, SUITES } from '../../src/net/tls/tls13/keys.ts';
import { Alert, bytes, handshakeMessage, Message, RecordType, vector } from '../../src/net/tls/wire.ts';
import { createPki } from '../support/pki.ts';
import { moduleOf, probeNoting } from '../support/sonde.ts';
import { inTheClear, REPEATABLE, REPLY, sealPadded, serveTls13 } from '../support/tls13-server.ts';

const pki = createPki();
const identity = pki.issue();
const http = (openssl_only) =>
  moduleOf('http')({
    preferred_ip_protocol: 'ip4',
    fail_if_body_not_matches_regexp: ['^hello$'],
    tls_config: { ...pki.trust, ...REPEATABLE, openssl_only },
  });

/** Only the first connection follows the plan, so a second one would show as a verdict of 'up'. */
async function compare(plan, { always = false } = {}) {
  const server = await serveTls13(identity);
  expect((await probeNoting(http(false), server.url)).verdict).toBe('up');
  const outcome = async (opensslOnly) => {
    server.plan(plan, always ? plan : {});
    const [accepted, requests] = [server.accepted, server.requests.length];
    const { verdict, phase, by, message } = await probeNoting(http(opensslOnly), server.url);
    return {
      verdict,
      phase,
      by,
      message,
      connections: server.accepted - accepted,
      requests: server.requests.length - requests,
    };
  };
  return { own: await outcome(false), openssl: await outcome(true) };
}

const flipped = (whole, at = -1) => {
  const copy = Buffer.from(whole);
  copy[(at + copy.length) % copy.length] ^= 1;
  return copy;
};
const answering = (answer) => ({ answer });
const sending = (...parts) => ({ instead: (socket) => socket.end(Buffer.concat(parts)) });
const alert = (code, level = 2) => inTheClear(RecordType.alert, bytes(level, code));
const ticket = Buffer.concat([Buffer.alloc(8, 1), vector(1), vector(2, randomBytes(40)), vector(2)]);
const ticketMessage = handshakeMessage(Message.newSessionTicket, ticket);
const UNTIL_CLOSE = 'HTTP/1.1 200 OK\r\n\r\nhello';

it.each([
  ['records of a few bytes', { recordBytes: 7 }],
  ['packets of a few bytes', { segmentBytes: 3 }],
  ['no ChangeCipherSpec', { records: ([hello, , ...rest]) => [hello, ...rest] }],
  ['padding', answering(({ data }) => [data(REPLY, 1000)])],
  ['empty records', answering(({ data }) => [data(''), data('', 5), data(REPLY)])],
  [
    '300 records of a byte',
    answering(({ data }) => [...REPLY.replace('OK', 'K'.repeat(300))].map((byte) => data(byte))),
  ],
  [
    'tickets',
    answering(({ data, seal }) => [
      seal(22, Buffer.concat([ticketMessage, ticketMessage.subarray(0, 9)])),
      seal(22, ticketMessage.subarray(9)),
      data(REPLY),
    ]),
  ],
  [
    'new keys',
    answering(({ data, keyUpdate }) => [keyUpdate(0), data(REPLY.slice(0, 9)), keyUpdate(1), data(REPLY.slice(9))]),
  ],
  [
    'a body that close_notify ends',
    answering(({ data, alert }) => [data(UNTIL_CLOSE), alert(Alert.closeNotify, 1), data('more')]),
  ],
  ['a body that the close ends', answering(({ data }) => [data(UNTIL_CLOSE)])],
  [
    'user_canceled before its close',
    answering(({ data, alert }) => [data(UNTIL_CLOSE), alert(Alert.userCanceled, 1), alert(Alert.closeNotify, 1)]),
  ],
])('is up on %s', async (_, plan) => {
  const { own, openssl } = await compare(plan);
  expect([own.verdict, own.by, own.connections, openssl.verdict], own.message).toEqual(['up', 'sonde', 1, 'up']);
});

it.each([
  ['a signature by another key', 'tls_handshake', { signer: pki.issue() }],
  ['a wrong Finished', 'tls_handshake', { edit: { finished: flipped } }],
  ['an empty Finished', 'tls_handshake', { edit: { finished: () => handshakeMessage(Message.finished) } }],
  ['more after Finished', 'tls_handshake', { edit: { finished: (message) => [message, ticketMessage] } }],
  ['more after its hello', 'tls_handshake', { edit: { serverHello: (message) => Buffer.concat([message, bytes(8)]) } }],
  ['a changed random', 'tls_handshake', { records: ([hello, ...rest]) => [flipped(hello, 20), ...rest] }],
  ['a changed record', 'tls_handshake', { records: (all) => [...all.slice(0, -1), flipped(all.at(-1))] }],
  [
    'a flight in the clear',
    'tls_handshake',
    { records: ([hello]) => [hello, inTheClear(22, handshakeMessage(8, vector(2)))] },
  ],
  [
    'a certificate list of 200 KB',
    'tls_handshake',
    { edit: { certificate: () => handshakeMessage(Message.certificate, Buffer.alloc(200_000)) } },
  ],
  [
    '40 times ChangeCipherSpec',
    'tls_handshake',
    { records: ([hello, change, ...rest]) => [hello, ...Array(40).fill(change), ...rest] },
  ],
  ['a handshake padded to megabytes', 'tls_handshake', { recordBytes: 8, padding: 16_000 }],
  ['an alert', 'tls_handshake', sending(alert(Alert.handshakeFailure))],
  ['a rare alert', 'tls_handshake', sending(alert(115))],
  ['plain HTTP', 'tls_handshake', sending(Buffer.from(REPLY))],
  ['a record of 64 KB', 'tls_handshake', sending(inTheClear(22, Buffer.alloc(65_535)))],
  ['a close', 'connection_closed', sending()],
  ['a reset', 'connection_closed', { instead: (socket) => socket.resetAndDestroy() }],
  ['half a flight', 'connection_closed', { records: (all) => [Buffer.concat(all).subarray(0, 300)], thenCloses: true }],
])('sends no request after %s', async (_, reason, plan) => {
  const { own, openssl } = await compare(plan);
  const wanted = { verdict: reason, phase: 'tls', connections: 1, requests: 0 };
  expect([own, openssl]).toMatchObject([wanted, wanted]);
});

it.each([
  ['no CertificateVerify', { certificateVerify: () => [] }],
  ['neither Certificate nor CertificateVerify', { certificate: () => [], certificateVerify: () => [] }],
  ['no certificates', { certificate: () => handshakeMessage(Message.certificate, vector(1), vector(3)) }],
  ['a scheme that is not its key’s', { certificateVerify: (message) => Buffer.from(message).fill(5, 4, 5) }],
  ['another session id', { serverHello: (message) => flipped(message, 45) }],
  ['a key share of zeros', { serverHello: (message) => Buffer.from(message).fill(0, message.length - 32) }],
  [
    'an extension that was not offered',
    { encryptedExtensions: () => handshakeMessage(8, vector(2, bytes(0, 1, 0, 1, 1))) },
  ],
])('sends no request to a server with %s', async (_, edit) => {
  const { own, openssl } = await compare({ edit }, { always: true });
  const wanted = { verdict: 'tls_handshake', requests: 0 };
  expect([own, openssl]).toMatchObject([wanted, wanted]);
});

it.each([
  ['a changed record', ({ data }) => [flipped(data(REPLY), 30)]],
  ['records in the wrong order', ({ data }) => [data(''), data(REPLY)].reverse()],
  ['a record twice', ({ data }) => Array(2).fill(data(REPLY.slice(0, -3)))],
  ['data in the clear', () => [inTheClear(RecordType.applicationData, Buffer.from(REPLY))]],
  ['close_notify in the clear', ({ data }) => [data(UNTIL_CLOSE), alert(Alert.closeNotify, 1)]],
  ['a fatal alert', ({ data, alert }) => [data(UNTIL_CLOSE), alert(Alert.internalError)]],
  ['a record of padding only', ({ data, seal }) => [seal(0, '', 9), data(REPLY)]],
  ['a record that is too long', ({ data }) => [data(REPLY.replace('OK', 'K'.repeat(16_400)))]],
  ['a request for a certificate', ({ data, message }) => [message(13, bytes(0, 0, 0)), data(REPLY)]],
  ['a bad KeyUpdate', ({ data, keyUpdate }) => [keyUpdate(2), data(REPLY)]],
  [
    'a malformed ticket',
    ({ data, message }) => [message(Message.newSessionTicket, ticket.subarray(0, 20)), data(REPLY)],
  ],
  ['40 empty records', ({ data }) => [...Array(40).fill(''), REPLY].map((content) => data(content))],
  ['half a record', ({ data }) => [data(REPLY).subarray(0, -1)]],
  ['close_notify within the body', ({ data, alert }) => [data(REPLY.slice(0, -1)), alert(Alert.closeNotify, 1)]],
])('fails as OpenSSL does on an answer with %s', async (_, answer) => {
  const { own, openssl } = await compare({ answer });
  expect([own.by, own.verdict, own.phase]).toEqual(['sonde', openssl.verdict, openssl.phase]);
  expect(own.verdict).not.toBe('up');
});

it('passes over a late ChangeCipherSpec, as Go and OpenSSL 3.5 do', async () => {
  const { own } = await compare({
    answer: ({ data }) => [inTheClear(RecordType.changeCipherSpec, bytes(1)), data(REPLY)],
  });
  expect([own.by, own.verdict]).toEqual(['sonde', 'up']);
});

it('keeps no padding in memory', () => {
  const [sealing, opening] = [0, 1].map(() => new RecordKeys(SUITES[0], Buffer.alloc(32)));
  const record = sealPadded(sealing, RecordType.applicationData, 'x', 16_000);
  const { content } = opening.open(record.subarray(0, 5), record.subarray(5));
  expect([content.toString(), content.buffer.byteLength <= Buffer.poolSize]).toEqual(['x', true]);
});

it('gives a hint for an alert', async () => {
  const { own } = await compare(sending(alert(Alert.unrecognizedName)));
  expect(own.message).toMatch(/failed \(alert unrecognized name\): it does not know the server name/);
});

it('judges a damaged message as OpenSSL does', async () => {
  const names = ['serverHello', 'encryptedExtensions', 'certificate', 'certificateVerify', 'finished'];
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...names), fc.nat(), fc.integer({ min: 1, max: 255 }), async (name, at, mask) => {
      const damage = (message) => {
        const copy = Buffer.from(message);
        // Not its length, for which both would wait.
        copy[4 + (at % (copy.length - 4))] ^= mask;
        return copy;
      };
      const { own, openssl } = await compare({ edit: { [name]: damage } }, { always: true });
      expect([own.verdict, own.requests], own.message).toEqual([openssl.verdict, openssl.requests]);
    }),
    { numRuns: Number(process.env.RUNS ?? 100) },
  );
});
