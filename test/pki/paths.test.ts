import { describe, expect, it } from 'vitest';
import { explicit, extension, int, oid, seq, tlv, uri } from '../support/der.ts';
import {
  alternativeName,
  certificate,
  createPki,
  NO_KEY_IDS,
  nameOf,
  newKeys,
  reissue,
  sending,
} from '../support/pki.ts';
import { serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const { folder, root, intermediate, issue } = createPki();
const ca = (CN, issuer, options = {}) => certificate({ subject: { CN }, issuer, ca: true, to: 900, ...options });
const under = (issuer, options = {}) => certificate({ issuer, ...options });
const past = { from: -9, to: -2 };
const leaf = issue();
const other = ca('Other Root');
let files = 0;

async function check(sent, trusted = [root], settings = {}, prober = 'tls') {
  const ca_file = folder.write(`trust${files++}.pem`, trusted.map(({ pem }) => pem).join(''));
  const { address } = await serveTls(sending(...sent), { ciphers: 'DEFAULT:@SECLEVEL=0' });
  return probe(moduleOf(prober)({ tls_config: { ca_file }, ...settings }), address);
}

/** A leaf below a CA that has `options`. */
function via(options, leafOptions = {}) {
  const middle = ca('Middle', root, options);
  return [under(middle, leafOptions), middle];
}

describe('one good path is enough', () => {
  const namesake = certificate({ subject: intermediate.subject, issuer: root, ca: true });
  const pinned = certificate({ ca: true, names: ['127.0.0.1'] });
  const respelt = { ...intermediate, name: nameOf({ O: ' TEST', CN: 'test   intermediate' }) };
  const newKey = certificate({ subject: { CN: 'Middle' }, issuer: via({ pathLength: 0 })[1], ca: true });

  it.each([
    ['an untrusted cross-certificate first', [leaf, reissue(intermediate, other), intermediate]],
    ['an expired copy first', [leaf, reissue(intermediate, root, past), intermediate]],
    ['a copy signed with SHA-1 first', [leaf, reissue(intermediate, root, { hash: 'sha1' }), intermediate]],
    ['a copy for clients only first', [leaf, reissue(intermediate, root, { purposes: ['client'] }), intermediate]],
    ['another CA of the same name first', [issue(NO_KEY_IDS), namesake, intermediate]],
    ['CAs that certify each other', [leaf, intermediate, reissue(root, intermediate), reissue(root, other)], [other]],
    ['an expired copy in ca_file', [leaf, intermediate], [reissue(intermediate, root, past), root]],
    ['the self-signed root before its cross-certificate', [leaf, intermediate, root, reissue(root, other)], [other]],
    ['an issuer’s name in another case and spacing', [under(respelt), intermediate]],
    ['a leaf named like its CA', [under(root, { subject: root.subject, ...NO_KEY_IDS })]],
    ['a pinned certificate that may only sign others', [pinned], [pinned]],
    ['a pinned leaf with an expired intermediate', [leaf, reissue(intermediate, root, past)], [leaf]],
    ['anyExtendedKeyUsage', [issue({ purposes: ['any'] }), intermediate]],
    ['a leaf whose key is only for enciphering data', [issue({ keyUsage: 0x10 }), intermediate]],
    ['a CA’s new key under a path length of 0', [under(newKey), newKey, newKey.issuer]],
  ])('with %s', async (_, sent, trusted) => {
    const { verdict, message } = await check(sent, trusted);
    expect(verdict, message).toBe('up');
  });
});

describe('the sentence names the cause', () => {
  const noCa = issue({ subject: { CN: 'Server' } });
  const short = via({ pathLength: 0 })[1];
  const tooDeep = ca('Deep', short);
  const bare = ca('Bare', undefined, { without: ['2.5.29.19'] });
  const twice = extension('2.5.29.37', seq(oid('1.3.6.1.5.5.7.3.1')));
  const forged = under({ ...intermediate, keys: newKeys() });
  const keys = newKeys();
  const crowd = Array.from({ length: 110 }, () => ca('Crowd', other, { keys }));
  const loop = Array.from({ length: 12 }, (_, n) => ca('Loop', undefined, { keys, names: [`n${n}.test`] }));

  it.each([
    [[leaf], undefined, /issuer "CN=Test Intermediate,O=Test" is not trusted/],
    [[leaf, intermediate, root], [other], /the root "CN=Test Root,O=Test" is not trusted/],
    [[forged, intermediate], undefined, /signature on "CN=localhost" was not made by/],
    [[under(noCa), noCa, intermediate], undefined, /"CN=Server" may not issue certificates: it is no CA/],
    [[under(bare)], [bare], /"CN=Bare" may not issue certificates: it is no CA/],
    [via({ keyUsage: 0x02 }), undefined, /"CN=Middle" may not issue certificates \(key usage\)/],
    [[under(tooDeep), tooDeep, short], undefined, /"CN=Middle" allows 0 intermediates below it, and there are 1/],
    [via({ purposes: ['client'] }), undefined, /"CN=Middle" is not meant for TLS servers/],
    [via({ hash: 'sha1' }), undefined, /"CN=Middle" is signed with SHA1/],
    [via({ key: 512 }), undefined, /"CN=Middle" has an RSA key of only 512 bits/],
    [via({ extensions: [extension('1.2.3', int(1), true)] }), undefined, /unknown critical extension \(1\.2\.3\)/],
    [via({}, { extensions: [twice] }), undefined, /"CN=localhost" has an extension twice/],
    [[under(crowd[0]), ...crowd], undefined, /too many issuers with one name/],
    [[under(loop[0]), ...loop], undefined, /too many issuers with one name/],
  ])('case %#', async (sent, trusted, sentence) => {
    const result = await check(sent, trusted);
    expect(result).toMatchObject({ verdict: 'cert_untrusted', message: expect.stringMatching(sentence) });
    expect([result.value('probe_tls_verified'), result.value('probe_ssl_last_chain_expiry_timestamp_seconds')]).toEqual(
      [0, undefined],
    );
  });

  it('when each path fails by another rule', async () => {
    const sent = [leaf, reissue(intermediate, root, { hash: 'sha1' }), reissue(intermediate, root, past)];
    expect((await check(sent, [root], { tls: true }, 'tcp')).verdict).toBe('cert_expired');
  });
});

describe('name constraints', () => {
  const range = (...bytes) => tlv(0x87, Buffer.from(bytes));
  const email = (text) => tlv(0x81, Buffer.from(text));
  const directory = (subject) => explicit(4, nameOf(subject));
  const limits = (tag, names, critical = true) => ({
    extensions: [
      extension(
        '2.5.29.30',
        seq(
          explicit(
            tag,
            names.map((name) => seq(typeof name === 'string' ? alternativeName(name) : name)),
          ),
        ),
        critical,
      ),
    ],
  });
  const [only, never] = [0, 1].map(
    (tag) =>
      (...names) =>
        limits(tag, names),
  );
  const named = (...names) => ({
    subject: { O: 'Shop', CN: 'site' },
    names: [],
    extensions: [
      extension(
        '2.5.29.17',
        seq(['127.0.0.1', ...names].map((name) => (typeof name === 'string' ? alternativeName(name) : name))),
      ),
    ],
  });

  it.each([
    [only('site.test'), named('site.test', 'A.SITE.test'), undefined],
    [only('site.test'), named('site.test', 'badsite.test'), '"badsite.test" in "CN=site,O=Shop" is not permitted by'],
    [only('.site.test'), named('site.test'), 'is not permitted by'],
    [never('mail.site.test'), named('www.site.test'), undefined],
    [never('mail.site.test'), named('*.site.test'), 'is excluded by'],
    [never('site.test'), named('site.test.'), 'is malformed'],
    [only(range(127, 0, 0, 0, 255, 0, 0, 0)), named('any.test'), undefined],
    [only(range(127, 1, 0, 0, 255, 255, 0, 0)), named(), '"127.0.0.1" in "CN=site,O=Shop" is not permitted by'],
    [only(range(...Array(32).fill(0))), named(), 'is not permitted by'],
    [never(range(127, 0, 0, 0, 255, 0, 0, 0)), named(), 'is excluded by'],
    [only(email('site.test')), named(email('a@site.test')), undefined],
    [never(email('a@site.test')), named(email('a@SITE.test')), 'is excluded by'],
    [only(uri('.site.test')), named(uri('spiffe://a.site.test:1/b')), undefined],
    [only(uri('.site.test')), named(uri('spiffe://other.test/a.site.test')), 'is not permitted by'],
    [only(directory({ O: 'shop' })), named(), undefined],
    [only(directory({ O: 'Sho' })), named(), 'is not permitted by'],
    [limits(0, [directory({ O: 'Bank' })], false), named(), undefined],
    [only(tlv(0x88, Buffer.from([42]))), named(), 'unknown type 8'],
    [only(range(127, 0, 0)), named(), 'no valid name constraint'],
    [
      never(...Array.from({ length: 600 }, (_, n) => `${n}.test`)),
      named(...Array.from({ length: 600 }, (_, n) => `${n}.site`)),
      'over 250000 comparisons',
    ],
  ])('case %#', async (constraints, names, cause) => {
    const { verdict, message = '' } = await check(via(constraints, names));
    expect([verdict, message]).toEqual(cause ? ['cert_untrusted', expect.stringContaining(cause)] : ['up', '']);
  });

  it('bind those of an anchor, and the names of an intermediate', async () => {
    const limited = ca('Limited', undefined, only('site.test'));
    const middle = ca('Middle', limited, { names: ['other.test'] });
    const { message } = await check([under(middle, named('site.test')), middle], [limited]);
    expect(message).toBe(
      'the name "other.test" in "CN=Middle" is not permitted by the name constraints of "CN=Limited"',
    );
  });
});

describe('certificate policies', () => {
  const [ANY, GOLD, IRON] = ['2.5.29.32.0', '1.2.3.1', '1.2.3.2'];
  const has = (...policies) => extension('2.5.29.32', seq(policies.map((policy) => seq(oid(policy)))));
  const requiredAfter = (count) => extension('2.5.29.36', seq(tlv(0x80, Buffer.from([count]))), true);
  const maps = (from, to) => extension('2.5.29.33', seq(seq(oid(from), oid(to))), true);
  const noAny = extension('2.5.29.54', int(0), true);

  it.each([
    [[has(GOLD)], [has(IRON)], 'up'],
    [[has(GOLD), requiredAfter(0)], [has(IRON, GOLD)], 'up'],
    [[has(GOLD), requiredAfter(0)], [has(IRON)], 'cert_untrusted'],
    [[has(GOLD), requiredAfter(1)], [], 'cert_untrusted'],
    [[has(GOLD), requiredAfter(2)], [], 'up'],
    [[has(ANY), requiredAfter(0)], [has(IRON)], 'up'],
    [[has(GOLD), requiredAfter(0)], [has(ANY)], 'up'],
    [[has(GOLD), requiredAfter(0), noAny], [has(ANY)], 'cert_untrusted'],
    [[has(GOLD), requiredAfter(0), maps(GOLD, IRON)], [has(IRON)], 'up'],
    [[has(GOLD), requiredAfter(0), maps(GOLD, IRON)], [has(GOLD)], 'cert_untrusted'],
    [[has(GOLD), maps(GOLD, ANY)], [has(GOLD)], 'cert_untrusted'],
  ])('case %#', async (ofCa, ofLeaf, verdict) =>
    expect((await check(via({ extensions: ofCa }, { extensions: ofLeaf }))).verdict).toBe(verdict),
  );
});

it('takes the path under the expected root for every rule and metric', async () => {
  const cross = reissue(root, other, { to: 20 });
  const run = (settings) => check([leaf, intermediate, cross], [root, other], settings);
  const expiry = ({ value }) => value('probe_ssl_last_chain_expiry_timestamp_seconds');
  expect(expiry(await run({ min_validity: '30d' }))).toBe(leaf.notAfter);
  const viaCross = await run({ root_cn: 'Other Root' });
  expect([viaCross.verdict, expiry(viaCross)]).toEqual(['up', cross.notAfter]);
  expect((await run({ root_cn: 'Other Root', min_validity: '30d' })).verdict).toBe('cert_expiring');
});

describe('a certificate that Go cannot parse', () => {
  const named = (...more) => ({
    names: [],
    extensions: [extension('2.5.29.17', seq(alternativeName('127.0.0.1'), ...more))],
  });
  const having = (id, value) => ({ extensions: [extension(id, value)] });
  const policy = seq(oid('1.2.3'));

  it.each([
    [named(tlv(0x87, Buffer.from([127, 0, 0]))), /IP address of 3 bytes/],
    [named(alternativeName('bücher.test')), /name that is not ASCII/],
    [named(uri('spiffe://a..b/c')), /malformed URI/],
    [named(uri('https://a.test/100%')), /malformed URI/],
    [named(uri('https://[zz]/')), /malformed URI/],
    [
      { extensions: [seq(oid('2.5.29.32'), tlv(0x01, Buffer.from([1])), tlv(0x04, seq(policy)))] },
      /boolean that is not DER/,
    ],
    [{ ...having('2.5.29.15', tlv(0x03, Buffer.from([5, 0xa1]))), keyUsage: 0 }, /key usage that is not DER/],
    [having('2.5.29.32', seq(policy, policy)), /policy twice/],
    [having('2.5.29.31', uri('http://a.test/crl')), /extension that cannot be read/],
    [having('1.3.6.1.5.5.7.1.1', seq(uri('http://a.test'))), /extension that cannot be read/],
  ])('is not trusted, in case %#', async (options, sentence) => {
    const { verdict, message } = await check([under(root, options)]);
    expect([verdict, message]).toEqual(['cert_untrusted', expect.stringMatching(sentence)]);
  });

  it('spoils a chain that does not need it', async () => {
    const name = seq(tlv(0x31, seq(oid('2.5.4.3'), tlv(0x13, Buffer.from('under_score')))));
    expect((await check([under(root), ca('Extra', { ...other, name })])).message).toMatch(
      /text that does not fit its type/,
    );
  });

  it('is not seen in names that are only unusual', async () => {
    const names = named(
      uri('spiffe://cluster.local/ns/a%20b'),
      uri('urn:uuid:1%'),
      uri('https://me@[::1]:443'),
      alternativeName('a_b.'),
    );
    expect((await check([under(root, names)])).verdict).toBe('up');
  });
});
