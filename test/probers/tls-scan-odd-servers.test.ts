import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ProbeFailure } from '../../src/core/failure.ts';
import { readCertificates } from '../../src/net/tls/certificate-message.ts';
import { readKeyExchange, readServerHello } from '../../src/probers/tls/scan/messages.ts';
import { OLDER_SUITES, suiteName, usesDhe, usesEcdhe } from '../../src/probers/tls/scan/suites.ts';
import { damaged, onlyThrows } from '../support/damage.ts';
import {
  accepting,
  alert,
  flight,
  RESET,
  record,
  SILENCE,
  SSL3,
  serveHellos,
  TLS10,
  TLS12,
  TLS13,
} from '../support/hellos.ts';
import { certificate } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { only, scanPort } from '../support/scan.ts';
import { serveBytes } from '../support/servers.ts';

const identity = certificate();
const GOOD = { suites: { [TLS12]: [0xc02b, 0xc02c] }, groups: [24, 23], identity };
const good = accepting(GOOD);
const FOUND = {
  complete: true,
  protocols: ['TLS 1.2'],
  ciphers: ['TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256', 'TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384'],
  groups: ['secp256r1', 'secp384r1'],
};
const scanOf = async (reply, options) => scanPort(await serveHellos(reply), options);
const inPieces = (size, type, bytes) =>
  Buffer.concat(
    Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
      record(type, bytes.subarray(at * size, (at + 1) * size)),
    ),
  );

describe('what OpenSSL cannot speak', () => {
  it('finds SSL 3.0, and RC4, 3DES, export, NULL and anonymous suites', async () => {
    const suites = { [SSL3]: [0x0003, 0x0005, 0x0064], [TLS10]: [0x000a, 0x0001, 0x0018] };
    const result = await scanOf(accepting({ suites, prime: Buffer.alloc(64, 0xff) }));
    expect(result).toMatchObject({ complete: 1, versions: only('SSL 3.0', 'TLS 1.0'), fits: [] });
    expect(result.suites).toEqual({
      'SSL 3.0': ['TLS_RSA_EXPORT1024_WITH_RC4_56_SHA', 'TLS_RSA_EXPORT_WITH_RC4_40_MD5', 'TLS_RSA_WITH_RC4_128_SHA'],
      'TLS 1.0': ['TLS_DH_anon_WITH_RC4_128_MD5', 'TLS_RSA_WITH_3DES_EDE_CBC_SHA', 'TLS_RSA_WITH_NULL_MD5'],
    });
    expect(result.about('pci_dss_4')).toMatchObject({ versions: 'SSL 3.0, TLS 1.0', dh_bits: '512' });
  });

  it('finds ML-KEM groups from HelloRetryRequests', async () => {
    const result = await scanOf(accepting({ suites: { [TLS13]: [0x1302] }, groups: [4589, 4588, 4587, 514, 260] }));
    expect(result).toMatchObject({
      complete: 1,
      groups: ['MLKEM1024', 'SecP256r1MLKEM768', 'SecP384r1MLKEM1024', 'X25519MLKEM768', 'ffdhe8192'],
    });
  });

  it('finds any set of suites', async () => {
    const sets = fc.shuffledSubarray(
      OLDER_SUITES.filter((suite) => !usesDhe(suite) && !usesEcdhe(suite)),
      { minLength: 1, maxLength: 12 },
    );
    const property = fc.asyncProperty(sets, async (suites) => {
      const { result } = await scanOf(accepting({ suites: { [TLS12]: suites } }));
      expect(result).toMatchObject({ complete: true, ciphers: suites.map(suiteName).sort() });
    });
    await fc.assert(property, { numRuns: 20 });
  });

  it('finds DHE that needs a named group in the hello', async () => {
    const dhe = accepting({ suites: { [TLS12]: [0x009e, 0x009c] }, prime: Buffer.alloc(256, 0xff) });
    const other = accepting({ suites: { [TLS12]: [0x009c] } });
    const { result } = await scanOf((hello) => (hello.groups?.includes(256) ? dhe : other)(hello));
    expect(result.ciphers).toEqual(['TLS_DHE_RSA_WITH_AES_128_GCM_SHA256', 'TLS_RSA_WITH_AES_128_GCM_SHA256']);
  });
});

describe('a server with quirks', () => {
  it.each([
    ['sends a byte in each record', accepting({ ...GOOD, frame: (bytes) => inPieces(1, 22, bytes) })],
    ['splits its alerts', accepting({ ...GOOD, refuse: (code) => inPieces(1, 21, Buffer.from([2, code])) })],
    ['warns about the name first', (hello) => Buffer.concat([alert(112, 1), good(hello)])],
    ['refuses with a reset', accepting({ ...GOOD, refuse: () => RESET })],
    ['refuses with a close', accepting({ ...GOOD, refuse: () => '' })],
    ['refuses with internal_error', accepting({ ...GOOD, refuse: () => alert(80) })],
    ['reads only 64 suites', (hello) => good({ ...hello, suites: hello.suites.slice(0, 64) })],
    ['resets on over 32 suites', (hello) => (hello.suites.length > 32 ? RESET : good(hello))],
    ['hangs on 256 to 511 bytes', (hello) => (hello.length >= 256 && hello.length < 512 ? SILENCE : good(hello))],
    ['refuses over 255 bytes', (hello) => (hello.length > 255 ? alert(40) : good(hello))],
    ['loses one connection', (hello, count) => (count === 3 ? RESET : good(hello))],
    ['loses every third connection', (hello, count) => (count % 3 ? good(hello) : RESET)],
    [
      'gives up on a suite after choosing it',
      (hello) =>
        hello.version === TLS12 && hello.suites.includes(0x0033)
          ? Buffer.concat([record(22, flight({ version: TLS12, suite: 0x0033 }).subarray(0, -4)), alert(80)])
          : good(hello),
    ],
  ])('is scanned in full if it %s', async (_, reply) => {
    expect(await scanOf(reply)).toMatchObject({ result: FOUND, versions: only('TLS 1.2') });
  });

  it('is scanned without extensions if it takes none', async () => {
    const old = accepting({ suites: { [TLS10]: [0x0005] } });
    const result = await scanOf((hello) => (hello.extensions.size ? RESET : old(hello)));
    expect(result).toMatchObject({ complete: 1, versions: only('TLS 1.0') });
  });

  it('is not mistaken for its default site when it refuses the name', async () => {
    const named = (hello) => (hello.extensions.has(0) ? alert(112) : good(hello));
    const result = await scanOf(named);
    expect([result.complete, result.versions]).toEqual([0, {}]);
    expect((await scanOf(named, { serverName: '127.0.0.1' })).result).toEqual(FOUND);
  });

  it('gets at most three connections at a time', async () => {
    const server = await serveHellos((hello) => sleep(10, good(hello)));
    expect((await scanPort(server)).result).toEqual(FOUND);
    expect(server.seen.mostAtOnce).toBeLessThanOrEqual(3);
  });

  it('gets one at a time if it allows no more', async () => {
    let busy = false;
    const { result } = await scanOf(async (hello) => {
      if (busy) return RESET;
      busy = true;
      await sleep(10);
      busy = false;
      return good(hello);
    });
    expect(result).toEqual(FOUND);
  });
});

describe('a scan that is cut short', () => {
  const withSsl3 = { ...GOOD, suites: { ...GOOD.suites, [SSL3]: [0xc009] } };
  const old = accepting(withSsl3);

  it.each([
    ['resets all after the first', (hello, count) => (count > 1 ? RESET : old(hello)), /rate limiter/],
    ['sends alerts after the first', (hello, count) => (count > 1 ? alert(40) : old(hello)), /rate limiter/],
    ['lets one in three through', (hello, count) => (count % 3 === 1 ? old(hello) : RESET), /rate limiter/],
    ['resets everything', () => RESET, /accepted no hello: it closed/],
    ['refuses everything', () => alert(40), /accepted no hello/],
    ['never ends its answer', () => inPieces(16_000, 22, Buffer.alloc(300_000, 2).fill(9, 1)), /over 256 KiB/],
    ['sends empty records', () => Buffer.concat(Array(11_000).fill(record(22, Buffer.alloc(0)))), /10000 records/],
    ['sends a broken ServerHello', () => record(22, Buffer.from([2, 0, 0, 1, 3])), /malformed ServerHello/],
  ])('claims nothing about a server that %s', async (_, reply, why) => {
    const result = await scanOf(reply);
    expect(result).toMatchObject({ complete: 0, fits: [], result: { complete: false } });
    expect(result.why).toMatch(why);
    expect(result.versions['SSL 3.0']).not.toBe(0);
    expect(result.versions['TLS 1.2']).not.toBe(0);
  });

  it('is never wrong, whichever connections a limiter resets', async () => {
    const limiter = fc.record({ from: fc.nat(40), passes: fc.nat(3), drops: fc.integer({ min: 1, max: 5 }) });
    const expected = (await scanOf(old)).result;
    expect(expected).toMatchObject({ complete: true, protocols: ['SSL 3.0', 'TLS 1.2'] });
    const outcomes = new Set();
    const property = fc.asyncProperty(limiter, async ({ from, passes, drops }) => {
      const isDropped = (count) => count > from && (count - from) % (passes + drops) >= passes;
      const { result, versions } = await scanOf((hello, count) => (isDropped(count) ? RESET : old(hello)));
      outcomes.add(result.complete);
      if (result.complete) expect(result).toEqual(expected);
      expect(only('SSL 3.0', 'TLS 1.2')).toMatchObject(versions);
    });
    await fc.assert(property, { numRuns: 25 });
    expect(outcomes).toEqual(new Set([true, false]));
  });

  it('ends before the deadline, keeps what it settled, and closes its connections', async () => {
    const server = await serveHellos((hello) => (hello.version === SSL3 ? SILENCE : good(hello)));
    const result = await scanPort(server, { timeoutMs: 2000 });
    const { 'SSL 3.0': _, ...settled } = only('TLS 1.2');
    expect([result.timedOut, result.complete, result.versions]).toEqual([false, 0, settled]);
    expect(result.why).toMatch(/^timed out/);
    expect(result.compliant).toEqual({ mozilla_modern: 0, nist_800_52: 0 });
    await eventually(() => expect(server.sockets.size).toBe(0));
  });

  it('opens nothing when no time is left', async () => {
    const server = await serveHellos(good);
    expect(await scanPort(server, { timeoutMs: 50 })).toMatchObject({ complete: 0, why: 'no time was left for it' });
    expect(server.accepted).toBe(0);
  });

  it('says so when a server chooses what was not offered', async () => {
    const result = await scanOf(() => record(22, flight({ version: TLS12, suite: 0x0005 })));
    expect(result).toMatchObject({ complete: 0, suites: { 'TLS 1.2': ['TLS_RSA_WITH_RC4_128_SHA'] } });
    expect(result.why).toContain('which was not offered');
  });

  it('quotes a server that does not speak TLS', async () => {
    expect((await scanPort(await serveBytes('HTTP/1.1 400 Bad'))).why).toContain(
      '"HTTP/1.1 400 Bad", which is not TLS',
    );
  });
});

describe('damaged answers', () => {
  const whole = flight({ version: TLS12, suite: 0xc02b, curve: 23, identity, extensions: [23, 0xff01] });

  it('make the readers throw only a ProbeFailure', async () => {
    const readers = [
      readServerHello,
      readCertificates,
      ...[0xc02b, 0x009e, 0x0090].map((suite) => (bytes) => readKeyExchange(bytes, { version: TLS12, suite })),
    ];
    const retry = flight({ version: TLS13, suite: 0x1301, group: 23 });
    const bodies = fc.oneof(damaged(whole.subarray(4)), damaged(retry.subarray(4)), fc.uint8Array().map(Buffer.from));
    const property = fc.asyncProperty(bodies, async (bytes) => {
      for (const read of readers) await onlyThrows(ProbeFailure, () => read(bytes));
    });
    await fc.assert(property);
  });

  it('never make a scan complete, or fail in itself', async () => {
    const property = fc.asyncProperty(damaged(record(22, whole)), async (bytes) => {
      const { complete, why } = await scanOf(() => bytes);
      expect(complete).toBe(0);
      expect(why).not.toContain('Sonde itself');
    });
    await fc.assert(property, { numRuns: 20 });
  });
});
