import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { install, nginxTls, startNginx } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { eventually, mustRun, start } from '../support/process.ts';
import { serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const { write, at, path } = pki.folder;
const openssl = (words) => mustRun(['openssl', ...words.split(' ')], { cwd: path });
const EXPIRY = 'probe_tls_cert_not_after_timestamp_seconds';

describe('with openssl ocsp as the responder', async () => {
  const ocsp = 'http://127.0.0.1:8888';
  const [good, revoked, unlisted, stapled] = [1, 2, 3, 4].map(() => pki.issue({ ocsp }));
  const row = (state, { serial }) =>
    `${state}\t400101000000Z\t${state === 'R' ? '250101000000Z,keyCompromise' : ''}\t${serial.toString('hex').toUpperCase()}\tunknown\t/CN=${serial.toString('hex')}\n`;
  write('index', row('V', good) + row('R', revoked) + row('R', stapled));
  write('ca.pem', pki.intermediate.pem);
  install(pki.folder, pki.issue({ subject: { CN: 'Responder' }, purposes: ['ocsp'], key: 2048 }), 'responder');
  const responder = start(
    'openssl ocsp -index index -CA ca.pem -rsigner responder.pem -rkey responder.key -ndays 1 -port 8888'.split(' '),
    { cwd: path },
  );
  await eventually(() => expect(responder.output).toMatch(/waiting for OCSP/i));
  const stateAt = async (target) => {
    const { verdict, labels } = await probe(moduleOf('tls')({ tls_config: pki.trust, revocation: 'hard' }), target);
    return [verdict, labels('probe_tls_revocation_info').source];
  };

  it('believes its delegated answers', async () => {
    const states = [];
    for (const identity of [good, revoked, unlisted]) states.push(await stateAt((await serveTls(identity)).address));
    expect(states).toEqual([
      ['up', 'ocsp'],
      ['cert_revoked', 'ocsp'],
      ['revocation_unknown', 'none'],
    ]);
  });

  it('reads its answer when nginx staples it', async () => {
    write('stapled.pem', stapled.pem);
    await openssl(`ocsp -issuer ca.pem -cert stapled.pem -url ${ocsp} -noverify -no_nonce -respout staple.der`);
    await startNginx(443, (folder) =>
      nginxTls(folder, stapled, 443, `ssl_protocols TLSv1.3; ssl_stapling on; ssl_stapling_file ${at('staple.der')};`),
    );
    expect(await stateAt('127.0.0.1')).toEqual(['cert_revoked', 'stapled']);
  });
});

it('reads every root of ca-certificates as openssl does', async () => {
  const folder = '/usr/share/ca-certificates/mozilla';
  const names = readdirSync(folder);
  const { all } = await probe(moduleOf('certificate')({ roots: [folder] }, { timeout: '60s' }), `${folder}/*`);
  expect([names.length > 100, all(EXPIRY).length]).toEqual([true, names.length]);
  for (const name of names) {
    const printed = await mustRun('openssl x509 -noout -startdate -enddate -serial -fingerprint -sha256'.split(' '), {
      input: readFileSync(`${folder}/${name}`),
    });
    const [from, to, serial, fingerprint] = printed.split('\n').map((line) => line.split('=')[1]);
    const [[{ value, labels }], [start]] = [EXPIRY, 'probe_tls_cert_not_before_timestamp_seconds'].map((metric) =>
      all(metric, { source: `${folder}/${name}` }),
    );
    expect([start.value * 1000, value * 1000, labels.serialnumber, labels.fingerprint_sha256], name).toEqual([
      Date.parse(from),
      Date.parse(to),
      serial.toLowerCase().replace(/^00$/, ''),
      fingerprint.replaceAll(':', '').toLowerCase(),
    ]);
  }
});

describe('containers that openssl, certtool and keytool write', () => {
  const leaf = pki.issue({ key: 2048 });
  install(pki.folder, leaf, 'leaf');
  const password_file = write('password', 'größe\n');
  const read = (name, settings) => probe(moduleOf('certificate')({ roots: [path], ...settings }), at(name));
  const export12 = 'pkcs12 -export -in leaf.pem -inkey leaf.key';

  it.each([
    [`${export12} -passout file:password`, { password_file }],
    [`${export12} -passout file:password -legacy`, { password_file }],
    [`${export12} -passout file:password -certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES`, { password_file }],
    [`${export12} -passout file:password -legacy -descert -iter 600000`, { password_file }],
    [`${export12} -passout pass: -legacy`, {}],
    [`${export12} -passout pass: -certpbe NONE -keypbe NONE`, {}],
    ['crl2pkcs7 -nocrl -certfile leaf.pem', {}],
    ['crl2pkcs7 -nocrl -certfile leaf.pem -outform DER', {}],
    ['cms -sign -stream -nodetach -in password -signer leaf.pem -inkey leaf.key -certfile ca.pem -outform DER', {}],
  ])('%s', async (command, settings) => {
    await openssl(`${command} -out container`);
    const { verdict, all } = await read('container', settings);
    expect([verdict, all('probe_tls_finding_info', { finding: 'key_mismatch' })]).toEqual(['up', []]);
    expect(
      all(EXPIRY)
        .map(({ labels }) => labels.fingerprint_sha256)
        .sort(),
    ).toEqual([leaf.fingerprint, pki.intermediate.fingerprint].sort());
    if (settings.password_file) expect((await read('container', {})).verdict).toBe('config_error');
  });

  const labelsOf = ({ all }) =>
    all(EXPIRY)
      .map(({ labels }) => [labels.source.split('#')[1], labels.chain_pos, labels.fingerprint_sha256])
      .sort();

  it.each([
    'x509 -in leaf.pem -addtrust serverAuth -addreject clientAuth -setalias site -trustout',
    'x509 -in leaf.pem -addreject clientAuth -trustout -outform DER',
  ])('%s', async (command) => {
    await openssl(`${command} -out trusted`);
    const result = await read('trusted');
    expect([result.verdict, labelsOf(result)]).toEqual(['up', [[undefined, '0', leaf.fingerprint]]]);
  });

  it('passes over the other files that openssl makes for a server', async () => {
    write('site/leaf.pem', leaf.pem);
    await openssl('genpkey -genparam -algorithm DH -pkeyopt group:ffdhe2048 -out site/dhparam.pem');
    for (const form of ['PEM', 'DER']) {
      await openssl(`req -new -key leaf.key -subj /CN=a -outform ${form} -out site/request.${form}`);
      await openssl(`pkey -in leaf.key -pubout -outform ${form} -out site/public.${form}`);
    }
    await openssl('ecparam -name prime256v1 -out site/curve.pem');
    const { verdict, all } = await read('site/*');
    expect([verdict, all(EXPIRY).length]).toEqual(['up', 1]);
  });

  it.each([
    '--password größe',
    '--password größe --pkcs-cipher 3des-pkcs12',
    '--empty-password --pkcs-cipher 3des-pkcs12',
    '--null-password --pkcs-cipher 3des-pkcs12',
  ])('certtool %s', async (flags) => {
    const command = `certtool --to-p12 --p12-name a --load-certificate leaf.pem --load-privkey leaf.key ${flags} --outfile gnutls`;
    await mustRun(command.split(' '), { cwd: path });
    const result = await read('gnutls', { password_file });
    expect([result.verdict, result.all(EXPIRY).length]).toEqual(['up', 2]);
  });

  it.each(['JKS', 'JCEKS', 'PKCS12'])('keytool %s', async (type) => {
    const keytool = (words) =>
      mustRun(['env', 'LC_ALL=C.UTF-8', 'keytool', '-noprompt', ...words.split(' ')], { cwd: path });
    const store = `-keystore ${type} -storetype ${type} -storepass changeit`;
    await openssl(`${export12} -name site -passout pass:changeit -out site.p12`);
    await keytool(`-importkeystore -srckeystore site.p12 -srcstorepass changeit ${store.replaceAll('-', '-dest')}`);
    write('root.pem', pki.root.pem);
    await keytool(`-importcert -alias größe🔑 -file root.pem ${store}`);
    for (const alias of type === 'JKS' ? [] : ['a', 'z'])
      await keytool(`-genseckey -alias ${alias} -keyalg AES -keysize 128 -keypass changeit ${store}`);

    const result = await read(type, type === 'PKCS12' ? { password_file: write('changeit', 'changeit') } : {});
    expect(result.verdict).toBe('up');
    if (type === 'PKCS12') {
      const printed = await openssl('pkcs12 -in PKCS12 -passin pass:changeit -nokeys');
      expect(result.all(EXPIRY, { source: at(type) })).toHaveLength(printed.match(/BEGIN CERTIFICATE/g).length);
    } else
      expect(labelsOf(result)).toEqual([
        ['größe🔑', '0', pki.root.fingerprint],
        ['site', '0', leaf.fingerprint],
        ['site', '1', pki.intermediate.fingerprint],
      ]);
  });

  it('reads Debian’s Java cacerts as keytool does', async () => {
    const cacerts = '/etc/ssl/certs/java/cacerts';
    const listed = await mustRun(['keytool', '-list', '-keystore', cacerts, '-storepass', 'changeit']);
    const expected = [...listed.matchAll(/^(.+?), .*trustedCertEntry.*\n.*: (\S+)$/gm)].map(([, , fingerprint]) =>
      fingerprint.replaceAll(':', '').toLowerCase(),
    );
    const result = await probe(moduleOf('certificate')({ roots: ['/etc/ssl'] }), cacerts);
    expect([expected.length > 100, result.value('probe_certificate_source_readable')]).toEqual([true, 1]);
    expect(
      labelsOf(result)
        .map(([, , fingerprint]) => fingerprint)
        .sort(),
    ).toEqual(expected.sort());
  });
});
