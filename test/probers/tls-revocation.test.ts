import { describe, expect, it } from 'vitest';
import { explicit, extension, int, oid, seq, tlv, uri } from '../support/der.ts';
import { certificate, createPki, nameOf, ocspResponse, reissue, revocationList, sending } from '../support/pki.ts';
import { answer, routes, serveHttp, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const tls = (settings = {}, rest = {}) => moduleOf('tls')({ tls_config: pki.trust, ...settings }, rest);
const list = (options) => revocationList(pki.intermediate, options);
const hang = () => {};

/** A server whose certificate names the sources given. Each is a function of the leaf, and gives bytes or a handler. */
async function serve({ staple, ocsp, crl, ...options }, server = {}) {
  const table = {};
  const ca = await serveHttp(routes(table));
  const leaf = pki.issue({ ocsp: ocsp && `${ca.url}/ocsp`, crl: crl && `${ca.url}/crl`, ...options });
  Object.assign(table, { '/ocsp': ocsp?.(leaf), '/crl': crl?.(leaf, `${ca.url}/crl`) });
  const served = await serveTls(leaf, server);
  if (staple) served.server.on('OCSPRequest', (_certificate, _issuer, done) => done(null, staple(leaf)));
  return { address: served.address, ca };
}

const stateOf = ({ verdict, labels }) =>
  `${verdict}: ${labels('probe_tls_revocation_info')?.status} by ${labels('probe_tls_revocation_info')?.source}`;
const check = async (sources, settings, rest) =>
  stateOf(await probe(tls(settings, rest), (await serve(sources)).address));
const says = (options) => (leaf) => ocspResponse(leaf, options);
const [good, revoked] = [says({}), says({ status: 'revoked' })];
const listing = (leaf) => list({ revoked: [leaf] });
const UNKNOWN = 'revocation_unknown: unknown by none';

describe('the order of the sources', () => {
  it.each(['TLSv1.2', 'TLSv1.3'])('starts with the staple, over %s, and then asks nobody', async (maxVersion) => {
    const { address, ca } = await serve({ staple: revoked, ocsp: good, crl: () => list() }, { maxVersion });
    const result = await probe(tls(), address);
    expect([stateOf(result), result.value('probe_tls_ocsp_stapled'), ca.accepted]).toEqual([
      'cert_revoked: revoked by stapled',
      1,
      0,
    ]);
    expect(result.message).toMatch(/"CN=localhost" was revoked at .*3 days ago/);
  });

  it.each([
    ['OCSP before the CRL', { ocsp: good, crl: listing }, 'up: good by ocsp'],
    [
      'OCSP after a stale staple',
      { staple: says({ from: -9, to: -2 }), ocsp: revoked },
      'cert_revoked: revoked by ocsp',
    ],
    ['the CRL after "unknown"', { ocsp: says({ status: 'unknown' }), crl: listing }, 'cert_revoked: revoked by crl'],
    ['the CRL after an error', { ocsp: () => answer(500), crl: () => list() }, 'up: good by crl'],
    ['the CRL after silence', { ocsp: () => hang, crl: listing }, 'cert_revoked: revoked by crl'],
    ['nothing, if all are silent', { ocsp: () => hang, crl: () => hang }, 'up: unknown by none'],
  ])('takes %s', async (_, sources, state) => expect(await check(sources, {}, { timeout: '3s' })).toBe(state));
});

const responder = (options) => pki.issue({ subject: { CN: 'Responder' }, purposes: ['ocsp'], ...options });
it.each([
  ['from a delegated responder', says({ signer: responder() }), 'up: good by ocsp'],
  ['with SHA-256 ids and no nextUpdate', says({ hash: 'sha256', from: -0.1, to: null }), 'up: good by ocsp'],
  ['from a certificate that may not sign it', says({ signer: pki.issue() }), UNKNOWN],
  ['from an expired responder', says({ signer: responder({ from: -9, to: -2 }) }), UNKNOWN],
  ['from another CA’s responder', says({ signer: responder({ issuer: pki.root }) }), UNKNOWN],
  ['about another certificate', () => ocspResponse(pki.issue()), UNKNOWN],
  [
    'about the same serial of another issuer',
    (leaf) => ocspResponse({ ...leaf, issuer: pki.root }, { signer: pki.intermediate }),
    UNKNOWN,
  ],
  ['that is stale', says({ from: -9, to: -1 }), UNKNOWN],
  ['that is old and has no nextUpdate', says({ from: -9, to: null }), UNKNOWN],
  ['from the future', says({ from: 1, to: 2 }), UNKNOWN],
  ['that says "try later"', () => Buffer.from('30030a0103', 'hex'), UNKNOWN],
])('judges an OCSP answer %s', async (_, ocsp, state) =>
  expect(await check({ ocsp }, { revocation: 'hard' })).toBe(state),
);

const only = (tag) => [tlv(0x80 + tag, Buffer.from([255]))];
const someReasons = [tlv(0x83, Buffer.from([6, 0x40]))];
it.each([
  ['of this partition, for end entities', (_, url) => list({ partition: url, scope: only(1) }), 'up: good by crl'],
  [
    'with the certificate among a million',
    (leaf) => list({ filler: 1_000_000, revoked: [leaf] }),
    'cert_revoked: revoked by crl',
  ],
  ['of another partition', (_, url) => list({ partition: `${url}2` }), UNKNOWN],
  ['for CAs only', () => list({ scope: only(2) }), UNKNOWN],
  ['for some reasons, without the certificate', () => list({ scope: someReasons }), UNKNOWN],
  [
    'for some reasons, with it',
    (leaf) => list({ scope: someReasons, revoked: [leaf] }),
    'cert_revoked: revoked by crl',
  ],
  ['that is indirect', () => list({ scope: only(4) }), UNKNOWN],
  ['that is a delta', () => list({ extensions: [extension('2.5.29.27', int(1), true)] }), UNKNOWN],
  ['with an unknown critical extension', () => list({ extensions: [extension('1.2.3', int(1), true)] }), UNKNOWN],
  ['that is stale', () => list({ from: -9, to: -1 }), UNKNOWN],
  ['of another issuer', (leaf) => revocationList(pki.root, { revoked: [leaf] }), UNKNOWN],
])('judges a CRL %s', async (_, crl, state) => expect(await check({ crl }, { revocation: 'hard' })).toBe(state));

it.each([
  ['revoked', (issuer) => revocationList(pki.root, { revoked: [issuer] }), {}, 'cert_revoked: revoked by crl'],
  [
    'revoked, under a leaf that should be',
    (issuer) => revocationList(pki.root, { revoked: [issuer] }),
    { expect: 'revoked' },
    'cert_revoked: revoked by crl',
  ],
  ['good', () => revocationList(pki.root), { revocation: 'hard' }, 'up: good by ocsp'],
  ['not to be checked', () => answer(404), { revocation: 'hard' }, UNKNOWN],
])('checks an intermediate that is %s', async (_, crlOf, settings, state) => {
  const table = {};
  const issuer = certificate({
    subject: { CN: 'Other CA' },
    issuer: pki.root,
    ca: true,
    crl: `${(await serveHttp(routes(table))).url}/crl`,
  });
  table['/crl'] = crlOf(issuer);
  expect(await check({ issuer, ocsp: good }, settings)).toBe(state);
});

it.each([
  [{ expect: 'revoked', revocation: 'hard' }, { ocsp: revoked }, 'up: revoked by ocsp'],
  [{ expect: 'revoked' }, { ocsp: good }, 'cert_unexpected: good by ocsp'],
  [{ expect: 'revoked' }, {}, 'cert_unexpected: unknown by none'],
  [{ expect: 'revoked' }, { ocsp: revoked, from: -9, to: -2 }, 'cert_expired: revoked by ocsp'],
  [{ expect: 'expired' }, { ocsp: revoked, from: -9, to: -2 }, 'cert_revoked: revoked by ocsp'],
  [{ revocation: 'hard' }, {}, UNKNOWN],
  [{ revocation: 'skip' }, { ocsp: revoked }, 'up: undefined by undefined'],
  [{ tls_config: { insecure_skip_verify: true } }, { ocsp: revoked }, 'cert_revoked: revoked by ocsp'],
  [{ tls_config: {} }, { ocsp: revoked }, 'cert_untrusted: unknown by none'],
])('with %j, case %#', async (settings, sources, state) => expect(await check(sources, settings)).toBe(state));

it.each([
  ['one OCSP answer', { ocsp: good }, 20],
  ['one CRL', { crl: () => list({ filler: 50_000 }) }, 1000],
])(
  'gets %s for many probes',
  async (_, sources, count) => {
    const { address, ca } = await serve(sources);
    const { sonde } = await probe(tls({ revocation: 'hard' }), 'bad target');
    const verdicts = new Set();
    const worker = async () => {
      for (let done = 0; done < count / 10; done++) verdicts.add((await sonde.probe('m', address)).verdict);
    };
    await Promise.all(Array.from({ length: 10 }, worker));
    expect([[...verdicts], ca.requests.length]).toEqual([['up'], 1]);
  },
  120_000,
);

describe('findings', () => {
  const clean = { crl: 'ldap://ca.test/list' };
  const under = (options) =>
    pki.issue({ ...clean, issuer: certificate({ subject: { CN: 'Odd CA' }, issuer: pki.root, ca: true, ...options }) });
  const alone = (leaf) => ({ ...leaf, cert: leaf.pem });
  const oldRoot = certificate({ subject: { CN: 'Old Root' }, ca: true, hash: 'sha1' });
  const withRoot = (leaf) => ({ ...leaf, cert: leaf.pem + oldRoot.pem });
  it.each([
    [[], pki.issue(clean)],
    [[], withRoot(certificate({ ...clean, issuer: oldRoot }))],
    [['self_signed'], certificate(clean)],
    [['incomplete_chain'], alone(pki.issue(clean))],
    [['expired_intermediate'], under({ from: -9, to: -2 })],
    [['weak_key'], pki.issue({ ...clean, key: 1024 })],
    [['weak_key'], under({ key: 1024 })],
    [['weak_signature'], under({ hash: 'sha1' })],
    [['wildcard'], pki.issue({ ...clean, names: ['*.site.test'] })],
    [['any_purpose'], pki.issue({ ...clean, purposes: ['server', 'any'] })],
    [['missing_key_usage', 'missing_server_auth', 'no_revocation_source'], pki.issue({ keyUsage: 0, purposes: [] })],
  ])('are %j, case %#', async (findings, identity) => {
    const result = await probe(tls(), (await serveTls(identity, { ciphers: 'DEFAULT:@SECLEVEL=0' })).address);
    expect(result.all('probe_tls_finding_info').map(({ labels }) => labels.finding)).toEqual(findings);
  });
});

describe('delta CRLs', () => {
  const deltasAt = (...urls) => extension('2.5.29.46', seq(seq(explicit(0, explicit(0, urls.map(uri))))));
  const delta = (options, base = 42) =>
    list({ number: 43, extensions: [extension('2.5.29.27', int(base), true)], ...options });
  const [HOLD, REMOVE] = [6, 8];

  /** `table` is given the leaf and a function that makes a base CRL, and gives what the CA serves. */
  async function serveDeltas(table, { namedBy = 'base', scheme = 'http' } = {}) {
    const served = {};
    const ca = await serveHttp(routes(served));
    const pointer = [deltasAt('ldap:///CN=CA', `${scheme}://${ca.address}/delta+`)];
    const leaf = pki.issue({ crl: `${ca.url}/base`, extensions: namedBy === 'leaf' ? pointer : [] });
    const base = (options) => list({ extensions: namedBy === 'base' ? pointer : [], ...options });
    const publish = (next) => Object.assign(served, { '/base': base(), '/delta+': answer(404), ...next(leaf, base) });
    publish(table);
    return { address: (await serveTls(leaf)).address, publish };
  }
  const stateWith = async (table, options) =>
    stateOf(await probe(tls({ revocation: 'hard' }), (await serveDeltas(table, options)).address));
  const [GOOD, REVOKED] = ['up: good by crl', 'cert_revoked: revoked by crl'];

  it.each([
    ['lists nothing', () => ({ '/delta+': delta() }), GOOD],
    ['lists the leaf', (leaf) => ({ '/delta+': delta({ revoked: [leaf] }) }), REVOKED],
    ['is named by the leaf', (leaf) => ({ '/delta+': delta({ revoked: [leaf] }) }), REVOKED, { namedBy: 'leaf' }],
    ['is for an older base', (leaf) => ({ '/delta+': delta({ revoked: [leaf] }, 40) }), REVOKED],
    [
      'lifts a hold',
      (leaf, base) => ({
        '/base': base({ revoked: [leaf], reason: HOLD }),
        '/delta+': delta({ revoked: [leaf], reason: REMOVE }),
      }),
      GOOD,
    ],
    [
      'lifted a hold before the base',
      (leaf, base) => ({
        '/base': base({ revoked: [leaf], reason: HOLD }),
        '/delta+': delta({ number: 41, revoked: [leaf], reason: REMOVE }, 40),
      }),
      REVOKED,
    ],
    ['is missing', () => ({}), UNKNOWN],
    ['is missing, and the base lists the leaf', (leaf, base) => ({ '/base': base({ revoked: [leaf] }) }), REVOKED],
    ['is only in LDAP', () => ({ '/delta+': delta() }), UNKNOWN, { scheme: 'ldap' }],
    ['is stale', () => ({ '/delta+': delta({ from: -9, to: -1 }) }), UNKNOWN],
    ['is forged', () => ({ '/delta+': delta({ signer: pki.root }) }), UNKNOWN],
    ['is no delta', () => ({ '/delta+': list() }), UNKNOWN],
    ['needs a newer base', () => ({ '/delta+': delta({ number: 51 }, 50) }), UNKNOWN],
  ])('are applied: one that %s', async (_, table, state, options) =>
    expect(await stateWith(table, options)).toBe(state),
  );

  it('have the base fetched again once they have moved on', async () => {
    const { address, publish } = await serveDeltas(() => ({ '/delta+': delta({ to: null }) }));
    expect(stateOf(await probe(tls(), address))).toBe(GOOD);
    publish((leaf, base) => ({ '/base': base({ number: 50, revoked: [leaf] }), '/delta+': delta({ number: 51 }, 50) }));
    expect(stateOf(await probe(tls(), address))).toBe(REVOKED);
  });

  it('count for check_revoked too', async () => {
    const { address } = await serveDeltas((leaf) => ({ '/delta+': delta({ revoked: [leaf] }) }));
    const { value } = await probe(moduleOf('tcp')({ tls: true, tls_config: pki.trust, check_revoked: true }), address);
    expect(value('probe_ssl_crl_revoked', { chain_pos: '0' })).toBe(1);
  });
});

it.each([
  ['Shard 1', 'cert_revoked: revoked by crl'],
  ['Shard 2', UNKNOWN],
])('matches the partition %s, named relative to the issuer, with a full name', async (CN, state) => {
  const table = {};
  const { url } = await serveHttp(routes(table));
  const fullName = explicit(4, nameOf({ O: 'Test', CN: ['Test Intermediate', 'shard 1'] }));
  const leaf = pki.issue({
    extensions: [extension('2.5.29.31', seq(seq(explicit(0, explicit(0, fullName, uri(`${url}/crl`))))))],
  });
  table['/crl'] = list({
    revoked: [leaf],
    scope: [explicit(0, explicit(1, seq(oid('2.5.4.3'), tlv(0x13, Buffer.from(CN)))))],
  });
  expect(stateOf(await probe(tls({ revocation: 'hard' }), (await serveTls(leaf)).address))).toBe(state);
});

it('tells the serial numbers 255 and -1 apart', async () => {
  const table = {};
  const crl = `${(await serveHttp(routes(table))).url}/crl`;
  const [negative, positive] = [[0xff], [0, 0xff]].map((bytes) => pki.issue({ crl, serial: Buffer.from(bytes) }));
  table['/crl'] = list({ revoked: [positive] });
  const verdicts = [];
  for (const leaf of [negative, positive, negative])
    verdicts.push((await probe(tls(), (await serveTls(leaf)).address)).verdict);
  expect(verdicts).toEqual(['up', 'cert_revoked', 'up']);
});

describe('the path that is checked', () => {
  async function setUp() {
    const table = {};
    const { url } = await serveHttp(routes(table));
    const issuer = certificate({ subject: { CN: 'Issuer' }, issuer: pki.root, ca: true, to: 80, crl: `${url}/root` });
    const leaf = certificate({ issuer, crl: `${url}/issuer` });
    const revoke = (...revoked) =>
      Object.assign(table, {
        '/root': revocationList(pki.root, { revoked }),
        '/issuer': revocationList(issuer, { revoked }),
      });
    const run = async (sent, trusted) => {
      const ca_file = pki.folder.write(`${leaf.fingerprint}.pem`, trusted.map(({ pem }) => pem).join(''));
      return probe(tls({ tls_config: { ca_file } }), (await serveTls(sending(...sent))).address);
    };
    return { issuer, leaf, revoke, run, crl: `${url}/root` };
  }

  it.each([
    ['issuer', ['leaf', 'issuer'], ['issuer', 'root']],
    ['issuer', ['leaf'], ['issuer', 'root']],
    ['issuer', ['leaf', 'issuer'], ['leaf', 'root']],
    ['leaf', ['leaf', 'issuer'], ['leaf']],
    ['leaf', ['leaf'], ['leaf', 'issuer']],
  ])('has a revoked %s, with %j sent and %j in ca_file', async (name, sent, trusted) => {
    const { revoke, run, ...made } = await setUp();
    const named = (each) => made[each] ?? pki.root;
    revoke(named(name));
    expect((await run(sent.map(named), trusted.map(named))).verdict).toBe('cert_revoked');
  });

  it('is another if the best one is revoked, and then gives the chain’s expiry', async () => {
    const { issuer, leaf, revoke, run, crl } = await setUp();
    const replacement = reissue(issuer, pki.root, { to: 30, crl });
    revoke(issuer);
    const { verdict, value } = await run([leaf, issuer, replacement], [pki.root]);
    expect([verdict, value('probe_ssl_last_chain_expiry_timestamp_seconds')]).toEqual(['up', replacement.notAfter]);
  });

  it('is not one whose issuer merely cannot vouch for the CRL', async () => {
    const { issuer, leaf, revoke, run } = await setUp();
    revoke(leaf);
    const cannotSignCrls = reissue(issuer, pki.root, { to: 85, keyUsage: 0x04 });
    expect((await run([leaf, cannotSignCrls, issuer], [pki.root])).verdict).toBe('cert_revoked');
  });
});
