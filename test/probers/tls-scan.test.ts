import { generateKeyPairSync, getDiffieHellman } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { describe, expect, it } from 'vitest';
import { accepting, SSL3, serveHellos, TLS12 } from '../support/hellos.ts';
import { certificate, createPki, ocspResponse } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { only, scanned, scanPort } from '../support/scan.ts';
import { serveScript, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const [ecdsa, rsa] = [pki.issue({ to: 60 }), pki.issue({ key: 2048 })];
const TLS13_GCM = 'TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384';
const ALL_PROFILES = ['mozilla_modern', 'mozilla_intermediate', 'pci_dss_4', 'nist_800_52', 'fips_140_3'];

async function run(server, settings = {}) {
  const module = moduleOf('tls')({ tls_config: pki.trust, scan: true, ...settings }, { timeout: '25s' });
  const result = await probe(module, `localhost:${server.port}`);
  return { ...result, ...scanned(result.samples) };
}

describe('the tls prober with `scan`', () => {
  it('lists the versions, suites and groups, and closes its connections', async () => {
    const server = await serveTls(ecdsa, {
      minVersion: 'TLSv1',
      ciphers:
        'TLS_AES_128_CCM_SHA256:TLS_AES_128_GCM_SHA256:ECDHE-ECDSA-AES128-SHA:ECDHE-ECDSA-AES256-CCM:@SECLEVEL=0',
      ecdhCurve: 'X448:P-521:P-256',
    });
    const result = await run(server);
    const old = ['TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA'];
    expect(result).toMatchObject({ verdict: 'up', complete: 1, groups: ['secp256r1', 'secp521r1', 'x448'], fits: [] });
    expect(result.versions).toEqual(only('TLS 1.0', 'TLS 1.1', 'TLS 1.2', 'TLS 1.3'));
    expect(result.suites).toEqual({
      'TLS 1.0': old,
      'TLS 1.1': old,
      'TLS 1.2': [...old, 'TLS_ECDHE_ECDSA_WITH_AES_256_CCM'],
      'TLS 1.3': ['TLS_AES_128_CCM_SHA256', 'TLS_AES_128_GCM_SHA256'],
    });
    expect(result.value('probe_tls_duration_seconds', { phase: 'scan' })).toBeGreaterThan(0);
    expect(server.accepted).toBeLessThan(60);
    await eventually(() => expect(server.sockets.size).toBe(0));
  });

  it('makes one connection without it', async () => {
    const server = await serveTls(ecdsa);
    expect(await run(server, { scan: false })).toMatchObject({ verdict: 'up', complete: undefined });
    expect(server.accepted).toBe(1);
  });

  it.each([true, false])(
    'finds the curves beside an ECDSA key’s own (server’s order: %s)',
    async (honorCipherOrder) => {
      const options = { maxVersion: 'TLSv1.2', ecdhCurve: 'X25519:P-384:P-256', honorCipherOrder };
      expect((await run(await serveTls(ecdsa, options))).groups).toEqual(['secp256r1', 'secp384r1', 'x25519']);
    },
  );

  it('finds the finite-field groups of TLS 1.3, and the hybrid where OpenSSL has it', async () => {
    const groups = ['ffdhe2048', 'ffdhe4096', 'x25519'];
    try {
      createSecureContext({ ecdhCurve: 'X25519MLKEM768' });
      groups.unshift('X25519MLKEM768');
    } catch {}
    const server = await serveTls(ecdsa, { minVersion: 'TLSv1.3', ecdhCurve: groups.join(':') });
    expect(await run(server)).toMatchObject({ complete: 1, groups });
  });

  it('scans a server that its own handshake fails with', async () => {
    const result = await run(await serveHellos(accepting({ suites: { [SSL3]: [0x0004] } })));
    expect(result).toMatchObject({ verdict: 'tls_handshake', phase: 'tls', complete: 1, versions: only('SSL 3.0') });
  });

  it('scans a server that it does not trust', async () => {
    const result = await run(await serveTls(certificate()));
    expect(result).toMatchObject({ verdict: 'cert_untrusted', phase: 'tls', versions: only('TLS 1.2', 'TLS 1.3') });
  });

  it('stays up when the server takes no more connections', async () => {
    const server = await serveTls(ecdsa);
    server.server.once('connection', () => server.server.close());
    const result = await run(server);
    expect([result.verdict, result.complete, result.versions, result.compliant]).toEqual([
      'up',
      0,
      {},
      { nist_800_52: 0 },
    ]);
  });

  it('goes through STARTTLS, and names what breaks each profile in a short log', async () => {
    const options = { ciphers: `${TLS13_GCM}:ECDHE-RSA-AES128-SHA`, ecdhCurve: 'X25519:P-256' };
    const server = await serveScript(['+OK\r\n', /STLS\r\n/, '+OK\r\n', { ...rsa, options }]);
    const { sonde, complete } = await run(server, { starttls: 'pop3' });
    const { text } = await sonde.get(`/probe?module=m&debug=true&target=localhost:${server.port}`);
    expect(complete).toBe(1);
    expect(text).toMatch(/profile=mozilla_modern versions="TLS 1.2" certificates=.*2048-bit rsa key/);
    expect(text).toMatch(/profile=mozilla_intermediate ciphers=TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA\n/);
    expect(text).toMatch(/profile=fips_140_3 groups=x25519\n/);
    expect(text.match(/Connecting/g)).toHaveLength(1);
  });
});

describe('profiles', () => {
  const strict = { minVersion: 'TLSv1.3', ciphers: TLS13_GCM, ecdhCurve: 'P-256' };
  const tls12 = (suite) => ({ minVersion: 'TLSv1.2', ciphers: `${TLS13_GCM}:${suite}` });
  const p521 = pki.issue({ keys: generateKeyPairSync('ec', { namedCurve: 'P-521' }) });
  const signedWith = (key) =>
    certificate({ to: 60, issuer: certificate({ subject: { CN: 'CA' }, issuer: pki.root, ca: true, key }) });
  const MOZILLA = ['mozilla_modern', 'mozilla_intermediate'];

  it.each([
    ['nothing amiss', ecdsa, {}, []],
    ['a certificate for 90 days that is dated back by one', pki.issue({ from: -1, to: 90 }), {}, []],
    ['a certificate for 92 days', pki.issue({ from: -1, to: 91.1 }), {}, ['mozilla_modern']],
    ['a certificate for 398 days', pki.issue({ from: -1, to: 397 }), {}, MOZILLA],
    ['an RSA signature on an ECDSA key', signedWith(2048), {}, ['mozilla_modern']],
    ['an Ed25519 signature', signedWith('ed25519'), {}, MOZILLA],
    ['no stapling', ecdsa, { withoutStaple: true }, ['nist_800_52']],
    [
      'SHA-1 for those who ask',
      ecdsa,
      { ...tls12('ECDHE-ECDSA-AES128-GCM-SHA256:@SECLEVEL=0'), sigalgs: 'ECDSA+SHA256:ECDSA+SHA1' },
      ['mozilla_modern', 'nist_800_52'],
    ],
    ['X25519', ecdsa, { ecdhCurve: 'X25519:P-256' }, ['nist_800_52', 'fips_140_3']],
    ['ChaCha20', ecdsa, { ciphers: 'TLS_CHACHA20_POLY1305_SHA256' }, ['nist_800_52', 'fips_140_3']],
    ['P-521 alone', ecdsa, { ecdhCurve: 'P-521' }, [...MOZILLA, 'nist_800_52']],
    ['an RSA key', rsa, {}, ['mozilla_modern']],
    ['a P-521 key', p521, {}, MOZILLA],
    ['an Ed25519 key', pki.issue({ key: 'ed25519' }), {}, [...MOZILLA, 'nist_800_52']],
    ['a 1024-bit key', pki.issue({ key: 1024 }), { ciphers: `${TLS13_GCM}:AES:@SECLEVEL=0` }, ALL_PROFILES],
    ['SHA-1', pki.issue({ hash: 'sha1' }), { ciphers: `${TLS13_GCM}:AES:@SECLEVEL=0` }, ALL_PROFILES],
    ['TLS 1.2', ecdsa, tls12('ECDHE-ECDSA-AES128-GCM-SHA256'), ['mozilla_modern']],
    ['CBC', ecdsa, tls12('ECDHE-ECDSA-AES128-SHA'), MOZILLA],
    ['RSA key transport', rsa, tls12('AES128-GCM-SHA256'), [...MOZILLA, 'nist_800_52', 'fips_140_3']],
    ['no encryption', ecdsa, tls12('ECDHE-ECDSA-NULL-SHA:@SECLEVEL=0'), ALL_PROFILES],
    ['no authentication', ecdsa, tls12('AECDH-AES128-SHA:@SECLEVEL=0'), ALL_PROFILES],
    ['no TLS 1.3', ecdsa, { ...tls12('ECDHE+AESGCM'), maxVersion: 'TLSv1.2' }, ['mozilla_modern', 'nist_800_52']],
  ])('judges a server with %s', async (_, identity, options, broken) => {
    const served = await serveTls(identity, { ...strict, ...options });
    if (!options.withoutStaple)
      served.server.on('OCSPRequest', (_own, _issuer, done) => done(null, ocspResponse(ecdsa)));
    // Node's server staples nothing after a HelloRetryRequest.
    const tls_config = { ...pki.trust, curves: ['P-256', 'P-521'] };
    const { complete, compliant } = await run(served, { revocation: 'skip', tls_config });
    expect(complete).toBe(1);
    expect(compliant).toEqual(Object.fromEntries(ALL_PROFILES.map((name) => [name, Number(!broken.includes(name))])));
  });

  it('judges a second certificate, which the probe’s handshake did not get', async () => {
    const weak = pki.issue({ key: 1024 });
    const both = { key: [ecdsa.key, weak.key], cert: [ecdsa.cert, weak.cert] };
    const result = await run(await serveTls(both, { ...strict, ...tls12('ECDHE+AESGCM:@SECLEVEL=0') }));
    expect([result.verdict, result.compliant.pci_dss_4]).toEqual(['up', 0]);
  });

  it('claims nothing without a certificate to look at', async () => {
    const result = await scanPort(await serveTls(ecdsa, strict));
    expect([result.complete, result.compliant]).toEqual([1, {}]);
    expect(result.about('pci_dss_4').because).toBe('no certificate was seen');
  });

  it.each([
    ['modp2', { profile: 'pci_dss_4', dh_bits: '1024' }],
    ['modp14', { profile: 'pci_dss_4' }],
  ])('measures the DH prime %s', async (name, line) => {
    const prime = Buffer.concat([Buffer.alloc(1), getDiffieHellman(name).getPrime()]);
    const result = await scanPort(
      await serveHellos(accepting({ suites: { [TLS12]: [0x009e] }, prime, identity: rsa })),
    );
    expect([result.complete, result.groups, result.about('pci_dss_4')]).toEqual([1, [], line]);
  });

  it('sees compression and missing extensions', async () => {
    const server = { suites: { [TLS12]: [0xc013] }, groups: [23], identity: rsa, compression: 1, extensions: [0xff01] };
    expect((await scanPort(await serveHellos(accepting(server)))).about('nist_800_52')).toMatchObject({
      compression: 'on',
      missing: 'extended_master_secret, encrypt_then_mac, TLS 1.3',
    });
  });
});
