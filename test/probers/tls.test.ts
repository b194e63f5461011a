import { describe, expect, it } from 'vitest';
import { certificate, createPki } from '../support/pki.ts';
import { serveBytes, serveScript, serveTcp, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const tls = moduleOf('tls');
const pki = createPki();
const check = async (identity, { tls_config, ...settings } = {}, server = {}, options = {}) =>
  probe(
    tls({ tls_config: { ...pki.trust, ...tls_config }, ...settings }),
    (await serveTls(identity, server)).address,
    options,
  );
const past = { from: -9, to: -2 };
const issuer = (options) => certificate({ subject: { CN: 'Odd CA' }, issuer: pki.root, ca: true, ...options });

describe('the chain', () => {
  it.each([
    ['TLS 1.3', {}],
    ['TLS 1.3', { ciphers: 'TLS_AES_256_GCM_SHA384', ecdhCurve: 'P-384' }],
    ['TLS 1.3', { ciphers: 'TLS_CHACHA20_POLY1305_SHA256' }],
    ['TLS 1.2', { maxVersion: 'TLSv1.2' }],
  ])('is reported as sent, over %s with %j', async (version, server) => {
    const leaf = pki.issue({
      names: ['127.0.0.1', ...Array.from({ length: 900 }, (_, index) => `name-${index}.site.test`)],
    });
    const stray = certificate({ subject: { CN: 'stray' }, key: 2048, ...past });
    const result = await check({ ...leaf, cert: leaf.pem + stray.pem + pki.intermediate.pem }, {}, server);
    expect([result.verdict, result.value('probe_tls_chain_length'), result.labels('probe_tls_version_info')]).toEqual([
      'up',
      3,
      { version },
    ]);
    expect(
      result
        .all('probe_tls_cert_key_bits')
        .map(({ labels, value }) => [labels.chain_pos, labels.fingerprint_sha256, value]),
    ).toEqual([
      ['0', leaf.fingerprint, 256],
      ['1', stray.fingerprint, 2048],
      ['2', pki.intermediate.fingerprint, 256],
    ]);
    expect([
      result.value('probe_ssl_earliest_cert_expiry'),
      result.value('probe_ssl_last_chain_expiry_timestamp_seconds'),
    ]).toEqual([stray.notAfter, leaf.notAfter]);
  });

  it('is read with a cipher suite that only OpenSSL knows', async () => {
    const result = await check(
      pki.issue(),
      { tls_config: { ciphers: ['TLS_AES_128_CCM_SHA256'] } },
      { ciphers: 'TLS_AES_128_CCM_SHA256' },
    );
    expect([result.verdict, result.value('probe_tls_chain_length')]).toEqual(['up', 2]);
  });

  it('has names and serial numbers as Go prints them', async () => {
    const subject = { CN: ' a,b+c ', email: 'x@y.test', C: 'DE', O: ['Größe', 'Two'], DC: 'test' };
    const result = await check(pki.issue({ subject, serial: Buffer.from('00f10b', 'hex') }));
    expect(result.labels('probe_ssl_last_chain_info')).toMatchObject({
      subject:
        'CN=\\ a\\,b\\+c\\ ,O=Größe+O=Two,C=DE,0.9.2342.19200300.100.1.25=#130474657374,1.2.840.113549.1.9.1=#0c087840792e74657374',
      issuer: 'CN=Test Intermediate,O=Test',
      serialnumber: 'f10b',
      subjectalternative: 'localhost,www.site.test',
    });
  });

  const withoutIntermediate = (leaf) => ({ ...leaf, cert: leaf.pem });
  it.each([
    ['expired', () => pki.issue(past), 'cert_expired', /"CN=localhost" expired at .* \(2 days ago\)/],
    ['not yet valid', () => pki.issue({ from: 3.5 }), 'cert_not_yet_valid', /in 3 days/],
    ['under an expired issuer', () => pki.issue({ issuer: issuer(past) }), 'cert_expired', /"CN=Odd CA" expired/],
    [
      'for another name',
      () => pki.issue({ names: ['other.test'] }),
      'cert_name_mismatch',
      /for other\.test, not for 127\.0\.0\.1/,
    ],
    [
      'without alternative names',
      () => pki.issue({ subject: { CN: '127.0.0.1' }, names: [] }),
      'cert_name_mismatch',
      /common name does not count/,
    ],
    ['self-signed', () => certificate(), 'cert_untrusted', /self-signed/],
    [
      'without its intermediate',
      () => withoutIntermediate(pki.issue()),
      'cert_untrusted',
      /leaves out an intermediate/,
    ],
    ['issued by a leaf', () => pki.issue({ issuer: issuer({ ca: false }) }), 'cert_untrusted', /./],
    ['forged', () => pki.issue({ issuer: { ...pki.intermediate, keys: certificate().keys } }), 'cert_untrusted', /./],
    ['for clients only', () => pki.issue({ purposes: ['client'] }), 'cert_untrusted', /not meant for TLS servers/],
    ['signed with SHA-1', () => pki.issue({ hash: 'sha1' }), 'cert_untrusted', /SHA1/],
  ])('fails, and is still reported, when it is %s', async (_, make, reason, sentence) => {
    const leaf = make();
    const result = await check(leaf, {}, { ciphers: 'DEFAULT:@SECLEVEL=0' });
    expect([result.verdict, result.phase]).toEqual([reason, 'tls']);
    expect(result.message).toMatch(sentence);
    expect(result.value('probe_tls_cert_not_after_timestamp_seconds', { chain_pos: '0' })).toBe(leaf.notAfter);
    expect(result.value('probe_ssl_last_chain_expiry_timestamp_seconds')).toBeUndefined();
    expect([result.value('probe_tls_verified'), result.value('probe_tls_hostname_match')]).toEqual(
      reason === 'cert_name_mismatch' ? [1, 0] : [0, 1],
    );
  });

  it.each([
    ['a.site.test', 'up'],
    ['A.Site.Test.', 'up'],
    ['site.test', 'cert_name_mismatch'],
    ['a.b.site.test', 'cert_name_mismatch'],
    ['abc.part.test', 'cert_name_mismatch'],
  ])('with wildcards, for %s, is %s', async (hostname, verdict) =>
    expect(
      (await check(pki.issue({ names: ['*.site.test', 'a*.part.test'] }), {}, {}, { query: `&hostname=${hostname}` }))
        .verdict,
    ).toBe(verdict),
  );

  it('may be anchored in an intermediate, or in the certificate itself', async () => {
    const leaf = pki.issue();
    for (const ca of [pki.intermediate.pem, leaf.pem])
      expect((await check(leaf, { tls_config: { ca_file: '', ca } })).verdict).toBe('up');
  });

  it('lasts as long as its best path', async () => {
    const oldRoot = certificate({ subject: { CN: 'Old Root' }, ca: true, to: 5 });
    const cross = certificate({
      subject: { O: 'Test', CN: 'Test Root' },
      keys: pki.root.keys,
      issuer: oldRoot,
      ca: true,
      to: 5,
    });
    const leaf = pki.issue();
    const result = await check(
      { ...leaf, cert: leaf.cert + cross.pem },
      { tls_config: { ca_file: '', ca: oldRoot.pem + pki.root.pem }, min_validity: '30d' },
    );
    expect([result.verdict, result.value('probe_ssl_last_chain_expiry_timestamp_seconds')]).toEqual([
      'up',
      leaf.notAfter,
    ]);
  });

  it('passes with insecure_skip_verify, and still tells the truth', async () => {
    const result = await check(certificate(past), { tls_config: { insecure_skip_verify: true } });
    expect([result.verdict, result.value('probe_tls_verified')]).toEqual(['up', 0]);
  });
});

it.each([
  [{ expect: 'expired' }, () => pki.issue(past), 'up'],
  [{ expect: 'expired' }, () => pki.issue(), 'cert_unexpected'],
  [{ expect: 'expired' }, () => certificate(past), 'cert_untrusted'],
  [{ expect: 'expired' }, () => pki.issue({ ...past, names: ['other.test'] }), 'cert_name_mismatch'],
  [{ expect: 'expired' }, () => pki.issue({ ...past, purposes: ['client'] }), 'cert_untrusted'],
  [{ expect: 'expired' }, () => pki.issue({ ...past, issuer: issuer(past) }), 'cert_expired'],
  [{ expect: 'expired', root_cn: 'Test Root', root_org: 'Test' }, () => pki.issue(past), 'up'],
  [{ root_cn: 'Test Intermediate' }, () => pki.issue(), 'cert_unexpected'],
  [{ root_org: 'Other' }, () => pki.issue(), 'cert_unexpected'],
  [{ min_validity: '89d' }, () => pki.issue(), 'up'],
  [{ min_validity: '91d' }, () => pki.issue(), 'cert_expiring'],
  [{ min_validity: '30d' }, () => pki.issue({ issuer: issuer({ to: 10 }) }), 'cert_expiring'],
])('expectation %#, %j', async (settings, make, verdict) => {
  expect((await check(make(), settings)).verdict).toBe(verdict);
});

describe('the handshake', () => {
  const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' };
  const only = (ciphers) => ({ maxVersion: 'TLSv1.2', ciphers });
  it.each([
    [{}, old, 'tls_handshake'],
    [{ min_version: 'TLS10' }, old, 'up'],
    [{ min_version: 'TLS13' }, { maxVersion: 'TLSv1.2' }, 'tls_handshake'],
    [{ curves: ['X25519'] }, { ecdhCurve: 'P-256' }, 'tls_handshake'],
    [{ curves: ['CurveP256'], legacy_renegotiation: true }, { ecdhCurve: 'P-256' }, 'up'],
    [{}, only('ECDHE-ECDSA-AES256-SHA384'), 'tls_handshake'],
    [{ ciphers: ['TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA384'] }, only('ECDHE-ECDSA-AES256-SHA384'), 'up'],
    [{ min_version: 'TLS13', max_version: 'TLS12' }, {}, 'config_error'],
  ])('with %j against %j is %s', async (tls_config, server, verdict) => {
    expect((await check(pki.issue(), { tls_config }, server)).verdict).toBe(verdict);
  });

  it('says so when the port speaks no TLS, or closes', async () => {
    expect(await probe(tls(), (await serveBytes('HTTP/1.1 400 Bad Request\r\n\r\n')).address)).toMatchObject({
      verdict: 'tls_handshake',
      message: expect.stringContaining('not seem to speak TLS'),
    });
    for (const hangUp of ['end', 'resetAndDestroy']) {
      const { address } = await serveTcp((socket) => socket.once('data', () => socket[hangUp]()));
      expect(await probe(tls(), address)).toMatchObject({ verdict: 'connection_closed', phase: 'tls' });
    }
  });

  it('resumes no session', async () => {
    const resumed = [];
    const { address } = await serveTls(
      pki.issue(),
      {},
      (socket) => resumed.push(socket.isSessionReused()) && socket.end('hi\n'),
    );
    for (const _ of [1, 2])
      await probe(moduleOf('tcp')({ tls: true, tls_config: pki.trust, query_response: [{ expect: 'hi' }] }), address);
    expect(resumed).toEqual([false, false]);
  });

  it('presents a client certificate, and explains when one is wanted', async () => {
    const client = pki.issue({ subject: { CN: 'client' } });
    const { address } = await serveTls(pki.issue(), { requestCert: true, ca: pki.root.pem }, (socket) =>
      socket.end(`${socket.getPeerCertificate().subject.CN}\n`),
    );
    const as = (more) =>
      probe(
        moduleOf('tcp')({ tls: true, tls_config: { ...pki.trust, ...more }, query_response: [{ expect: '^client$' }] }),
        address,
      );
    expect((await as({ cert: client.cert, key_file: pki.folder.write('client.key', client.key) })).verdict).toBe('up');
    expect(await as({})).toMatchObject({
      verdict: 'tls_handshake',
      message: expect.stringContaining('wants a client certificate'),
    });
    expect((await as({ cert: client.cert, key: pki.issue().key })).verdict).toBe('config_error');
  });

  it('follows changes to ca_file without a reload', async () => {
    const { address } = await serveTls(pki.issue());
    const module = tls({ tls_config: { ca_file: pki.folder.at('late.pem') } });
    const verdicts = [(await probe(module, address)).verdict];
    for (const content of ['not PEM', certificate({ ca: true }).pem, pki.root.pem]) {
      pki.folder.write('late.pem', content);
      verdicts.push((await probe(module, address)).verdict);
    }
    expect(verdicts).toEqual(['config_error', 'config_error', 'cert_untrusted', 'up']);
  });
});

describe('STARTTLS', () => {
  const mysql = (capabilities) => `\x16\0\0\0\x0a8.0.1\0${'x'.repeat(12)}\0${capabilities}`;
  const xmpp = [
    /to="127.0.0.1".*>/,
    "<?xml version='1.0'?><stream:stream id='1'><stream:features><starttls><required/></starttls></stream:features>",
    /<starttls .*\/>/,
  ];
  const ldap = (code) => `\x30\x84\0\0\0\x0c\x02\x01\x01\x78\x07\x0a\x01${code}\x04\0\x04\0`;
  it.each([
    [
      'smtp',
      ['220-a\r\n220 b\r\n', /^EHLO .*\r\n/, '250-a\r\n250 STARTTLS\r\n', /^STARTTLS\r\n/],
      '220 go\r\n',
      '454 no\r\n',
    ],
    ['imap', ['* OK hi\r\n', /^a STARTTLS\r\n/], '* CAPABILITY\r\na OK go\r\n', 'a BAD no\r\n'],
    ['pop3', ['+OK hi\r\n', /^STLS\r\n/], '+OK go\r\n', '-ERR no\r\n'],
    ['ftp', ['220-a\r\n free text\r\n220 b\r\n', /^AUTH TLS\r\n/], '234 go\r\n', '530 no\r\n'],
    ['ldap', [/1\.3\.6\.1\.4\.1\.1466\.20037/], ldap('\0'), ldap('\x02')],
    ['postgres', [/^\0\0\0\x08\x04\xd2\x16\x2f/], 'S', 'N'],
    ['xmpp', xmpp, "<proceed xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>", '<failure/>'],
  ])('speaks %s, and reports a refusal', async (starttls, opening, yes, no) => {
    const module = tls({ starttls, tls_config: pki.trust });
    const result = await probe(module, (await serveScript([...opening, yes, pki.issue()])).address);
    expect(result.verdict).toBe('up');
    expect(result.value('probe_tls_duration_seconds', { phase: 'starttls' })).toBeGreaterThan(0);
    expect(await probe(module, (await serveScript([...opening, no])).address)).toMatchObject({
      verdict: 'protocol_error',
      phase: 'tls',
    });
  });

  it('speaks mysql, and reports a server without SSL', async () => {
    const module = tls({ starttls: 'mysql', tls_config: pki.trust });
    expect(
      (await probe(module, (await serveScript([mysql('\0\x08'), /^ \0\0\x01.{32}/s, pki.issue()])).address)).verdict,
    ).toBe('up');
    expect((await probe(module, (await serveScript([mysql('\0\0')])).address)).message).toContain('SSL turned off');
  });
});
