import { rootCertificates } from 'node:tls';
import { describe, expect, it, vi } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { bits, extension, octets, oid, seq } from '../support/der.ts';
import { certificate, createPki, DAY } from '../support/pki.ts';
import { run, SONDE } from '../support/process.ts';
import { hasQuic, serveHttp3 } from '../support/quic.ts';
import { serveHttps, serveTls } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

// No test can have a certificate from a public CA, so one of its own CAs joins the list that Node.js has.
vi.mock('node:tls', async (original) => {
  const tls = await original();
  return { ...tls, rootCertificates: [...tls.rootCertificates] };
});
const [pki, publicPki] = [createPki(), createPki()];
rootCertificates.push(publicPki.root.pem);

const tls = (settings = {}) => moduleOf('tls')({ tls_config: pki.trust, ...settings });
const [major, minor] = process.versions.openssl.split('.').map(Number);
const hasMlKem = major > 3 || (major === 3 && minor >= 5);

async function factsOf(module, target) {
  const { get } = await startSonde({ modules: { m: module } });
  return JSON.parse((await get(`/probe?module=m&format=json&target=${target}`)).text).results[0].facts.tls;
}

describe('the key exchange group', () => {
  const old = { maxVersion: 'TLSv1.2' };
  it.each([
    ['x25519', { ecdhCurve: 'X25519' }],
    ['x25519', { ecdhCurve: 'X25519', ...old }],
    ['secp256r1', { ecdhCurve: 'P-256' }],
    ['secp384r1', { ecdhCurve: 'P-384', ...old }],
    ['ffdhe2048', { ecdhCurve: 'ffdhe2048' }],
    ...(hasMlKem ? ['X25519MLKEM768', 'brainpoolP256r1tls13'].map((group) => [group, { ecdhCurve: group }]) : []),
  ])('is %s with %j', async (group, options) => {
    const { address } = await serveTls(pki.issue({ key: 2048 }), options);
    const module = tls({ tls_config: { ...pki.trust, curves: [options.ecdhCurve] } });
    const { verdict, labels } = await probe({ ...module, checks: [`tls.group == "${group}"`] }, address);
    expect([verdict, labels('probe_tls_group_info')]).toEqual(['up', { group }]);
  });

  it('is empty where there is none', async () => {
    const { address } = await serveTls(pki.issue({ key: 2048 }), { ...old, ciphers: 'AES128-GCM-SHA256' });
    const { verdict, all, message } = await probe({ ...tls(), checks: ['tls.group == ""'] }, address);
    expect([verdict, all('probe_tls_group_info')], message).toEqual(['up', []]);
  });

  it.runIf(hasQuic)('is known over QUIC', async () => {
    const { url } = await serveHttp3(pki.issue());
    const facts = await factsOf(
      moduleOf('http')({ enable_http3: true, enable_http2: false, tls_config: pki.trust }),
      url,
    );
    expect(facts.group).toMatch(/^(x25519|X25519MLKEM768)$/);
  });
});

describe('the root', () => {
  it('is a fact only if the chain leads to one', async () => {
    const { address } = await serveTls(pki.issue());
    expect((await factsOf(tls(), address)).root.fingerprint_sha256).toBe(pki.root.fingerprint);
    expect(await factsOf(tls({ tls_config: publicPki.trust }), address)).not.toHaveProperty('root');
  });

  it('is shown with the group by the command and the page', async () => {
    const { url } = await serveHttps(pki.issue(), undefined, { ecdhCurve: 'P-384' });
    const modules = { m: moduleOf('http')({ tls_config: pki.trust }) };
    const file = scratch().write('m.yml', JSON.stringify({ modules }));
    const { output } = await run([...SONDE, 'probe', url, '--module=m', `--config.file=${file}`]);
    const page = await (await startSonde({ modules })).get(`/?module=m&target=${url}`);
    for (const text of [output, page.text]) expect(text).toMatch(/secp384r1.*root: CN=Test Root/s);
  });
});

describe('a certificate', () => {
  const scts = (hex) => ({ extensions: [extension('1.3.6.1.4.1.11129.2.4.2', octets(Buffer.from(hex, 'hex')))] });
  const unusual = [
    extension('2.5.29.15', bits(Buffer.from([0x88, 0x80]))),
    extension('2.5.29.37', seq(oid('1.3.6.1.5.5.7.3.1'), oid('1.2.3.4'))),
  ];
  it.each([
    [{}, { key_usage: ['digitalSignature', 'keyEncipherment'], extended_key_usage: ['serverAuth', 'clientAuth'] }],
    [
      { keyUsage: 0, purposes: [] },
      { key_usage: [], extended_key_usage: [], sct_count: 0 },
    ],
    [
      { keyUsage: 0, purposes: [], extensions: unusual },
      {
        key_usage: ['digitalSignature', 'keyAgreement', 'decipherOnly'],
        extended_key_usage: ['serverAuth', '1.2.3.4'],
      },
    ],
    [{ from: -1, to: 45.5 }, { lifetime_days: 47 }],
    [scts('00070002aaaa0001bb'), { sct_count: 2 }],
    [scts('00070009aaaa0001bb'), { sct_count: 0 }],
  ])('has its purposes, lifetime and timestamps as facts (%#)', async (options, facts) => {
    const { address } = await serveTls(pki.issue(options));
    expect((await factsOf(tls(), address)).certificate).toMatchObject(facts);
  });
});

describe('lifetime_too_long', () => {
  /** Whether a file with a certificate of that lifetime, and its intermediate, has the finding. */
  async function isFound(issuedOn, seconds, options = {}) {
    vi.setSystemTime(issuedOn);
    const { cert } = certificate({ issuer: publicPki.intermediate, from: 0, to: (seconds - 0.5) / DAY, ...options });
    vi.useRealTimers();
    const { path, write } = scratch();
    const { all } = await probe(moduleOf('certificate')({ roots: [path] }), write('a.pem', cert));
    return all('probe_tls_finding_info', { finding: 'lifetime_too_long' }).length === 1;
  }

  it.each([
    ['2026-03-14T23:59:59Z', 398],
    ['2026-03-15T00:00:00Z', 200],
    ['2027-03-14T23:59:59Z', 200],
    ['2027-03-15T00:00:00Z', 100],
    ['2029-03-14T23:59:59Z', 100],
    ['2029-03-15T00:00:00Z', 47],
  ])('allows one from %s %i days, and not a second more', async (issuedOn, days) => {
    expect([await isFound(issuedOn, days * DAY), await isFound(issuedOn, days * DAY + 1)]).toEqual([false, true]);
  });

  it('is only for servers', async () => {
    expect(await isFound('2027-01-01', 800 * DAY, { purposes: ['client'] })).toBe(false);
  });

  it.each([
    ['public', publicPki, 1],
    ['private', pki, 0],
  ])('goes by the root of a server’s chain: %s', async (_, { issue, trust }, count) => {
    const { all } = await probe(tls({ tls_config: trust }), (await serveTls(issue({ to: 500 }))).address);
    expect(all('probe_tls_finding_info', { finding: 'lifetime_too_long' })).toHaveLength(count);
  });
});
