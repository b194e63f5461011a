import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { javaKeystore, kubeconfig, pkcs7, pkcs12 } from '../support/containers.ts';
import { bits, int, pem, seq } from '../support/der.ts';
import { createPki, revocationList } from '../support/pki.ts';
import { answer, serveHttp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const leaf = pki.issue();
const EXPIRY = 'probe_tls_cert_not_after_timestamp_seconds';
const DH_PARAMETERS = pem('DH PARAMETERS', seq(int(23), int(2)));

/** Writes `files` to a new root, and probes `target` in it. A file is its content, or that and its mode. */
async function check(files, target, settings = {}, prepare = () => {}) {
  const root = scratch();
  for (const [name, content] of Object.entries(files)) root.write(name, ...[content].flat());
  prepare(root);
  const result = await probe(moduleOf('certificate')({ roots: [root.path], ...settings }), `${root.path}/${target}`);
  const short = ({ labels }) => labels.source.slice(root.path.length + 1);
  const withFinding = (finding) => result.all('probe_tls_finding_info', { finding }).map(short);
  return { ...result, root, withFinding, sources: result.all(EXPIRY, { chain_pos: '0' }).map(short) };
}

it.each([
  ['PEM', leaf.cert, 2],
  ['PEM from Windows', Buffer.from(`\ufeffBag Attributes\n${leaf.cert}`.replaceAll('\n', '\r\n'), 'utf16le'), 2],
  ['PEM with its key', leaf.key + leaf.cert, 2],
  ['DER', leaf.der, 1],
  ['PKCS#7', pkcs7([leaf, pki.intermediate, pki.root]), 3],
  ['PKCS#7 as PEM', pem('PKCS7', pkcs7([leaf])), 1],
  ['PKCS#12', pkcs12(leaf, 'größe '), 1],
  ['PKCS#12 without a password', pkcs12(leaf, ''), 1],
  ['PKCS#12 with a NULL password', pkcs12(leaf, null), 1],
  ['PKCS#12 as PEM', pem('PKCS12', pkcs12(leaf, 'größe ')), 1],
  ['a Java keystore', javaKeystore({ site: [leaf, pki.intermediate] }), 2],
  ['a kubeconfig', kubeconfig({ users: { a: { 'client-certificate-data': btoa(leaf.cert) } } }), 2],
  ['bare base64', leaf.der.toString('base64'), 1],
  ['PEM in base64', btoa(leaf.cert), 2],
  ['DER twice', Buffer.concat([leaf.der, pki.root.der, Buffer.from('\r\n')]), 2],
  ['UTF-16 after ASCII', Buffer.concat([Buffer.from(leaf.pem), Buffer.from(pki.root.pem, 'utf16le')]), 2],
])('reads %s, from a file and from a URL', async (_, content, count) => {
  const password_file = pki.folder.write('password', 'größe \n');
  const { url } = await serveHttp(answer(200, {}, content));
  for (const result of [
    await check({ a: content }, 'a', { password_file }),
    await probe(moduleOf('certificate')({ password_file }), url),
  ]) {
    expect([
      result.verdict,
      result.all(EXPIRY).length,
      result.value(EXPIRY, { chain_pos: '0', fingerprint_sha256: leaf.fingerprint }),
    ]).toEqual(['up', count, leaf.notAfter]);
  }
});

it.each([
  ['an expired certificate in a bundle', leaf.pem + pki.issue({ from: -9, to: -2 }).pem, {}, 'cert_expired'],
  ['one that is not valid yet', pki.issue({ from: 2 }).pem, {}, 'cert_not_yet_valid'],
  ['one that expires soon', leaf.pem, { min_validity: '100d' }, 'cert_expiring'],
  ['PKCS#12 without its password', pkcs12(leaf, 'other'), {}, 'config_error'],
  ['an empty file', '', {}, 'protocol_error'],
  ['a bundle that is cut short', leaf.cert.slice(0, -99), {}, 'protocol_error'],
  ['only a key', leaf.key, {}, 'invalid_target'],
  ['only parameters', DH_PARAMETERS, {}, 'protocol_error'],
  ['an empty keystore', javaKeystore({}), {}, 'protocol_error'],
  ['a kubeconfig with only a token', kubeconfig({ users: { a: { token: 'x' } } }), {}, 'protocol_error'],
  ['expired DER after good DER', Buffer.concat([leaf.der, pki.issue({ from: -9, to: -2 }).der]), {}, 'cert_expired'],
])('fails %s', async (_, content, settings, reason) =>
  expect((await check({ a: content }, 'a', settings)).verdict).toBe(reason),
);

const tree = Object.fromEntries(
  ['a.pem', 'b.crt', 'c.txt', '.hidden.pem', 'x/d.pem', 'x/y/e.pem', 'z/[1].pem'].map((name) => [name, leaf.pem]),
);
it.each([
  ['*.pem', ['a.pem']],
  ['?.{pem,crt}', ['a.pem', 'b.crt']],
  ['[!a].*', ['b.crt', 'c.txt']],
  ['*/d.pem', ['x/d.pem']],
  ['**/*.pem', ['a.pem', 'x/d.pem', 'x/y/e.pem', 'z/[1].pem']],
  ['x/**', ['x/d.pem', 'x/y/e.pem']],
  ['z/[1].pem', ['z/[1].pem']],
])('expands %s', async (glob, sources) => expect(await check(tree, glob)).toMatchObject({ verdict: 'up', sources }));

it.each(['*.none', 'none.pem', 'x'])('finds nothing at %s', async (target) =>
  expect((await check(tree, target)).verdict).toBe('invalid_target'),
);

it('reports the other files beside ones that it cannot read', async () => {
  const result = await check({ 'a.pem': 'junk', 'c.pem': leaf.pem }, '*.pem', {}, ({ at }) =>
    execFileSync('mkfifo', [at('b.pem')]),
  );
  expect([
    result.verdict,
    result.sources,
    result.all('probe_certificate_source_readable').map(({ value }) => value),
  ]).toEqual(['protocol_error', ['c.pem'], [0, 0, 1]]);
});

it('reads nothing outside its roots, and does not tell what exists there', async () => {
  const outside = scratch();
  outside.write('a.pem', leaf.pem);
  const link = ({ at }) => {
    symlinkSync(outside.at('a.pem'), at('file.pem'));
    symlinkSync(outside.path, at('folder'));
  };
  const up = `../${outside.path.split('/').pop()}`;
  for (const target of [
    'file.pem',
    '*.pem',
    'folder/a.pem',
    'folder/none.pem',
    '*/a.pem',
    `${up}/a.pem`,
    `${up}/*`,
    '../*/a.pem',
  ]) {
    expect(await check({}, target, {}, link), target).toMatchObject({ verdict: 'target_denied', sources: [] });
  }
  for (const roots of [[], [outside.path.slice(0, -1)]])
    expect((await probe(moduleOf('certificate')({ roots }), outside.at('a.pem'))).verdict).toBe('target_denied');
});

it('reads a Kubernetes Secret’s folder once', async () => {
  const link = ({ at }) => {
    symlinkSync('..2026', at('..data'));
    symlinkSync('..data/tls.crt', at('tls.crt'));
  };
  expect(await check({ '..2026/tls.crt': leaf.pem }, '**/*', {}, link)).toMatchObject({
    verdict: 'up',
    sources: ['tls.crt'],
  });
});

it('finds duplicates, but not copies', async () => {
  const other = pki.issue({ names: ['other.test'] });
  const result = await check({ new: leaf.cert, old: pki.issue().cert, one: other.pem, two: other.pem }, '*');
  expect([result.withFinding('duplicate'), result.withFinding('incomplete_chain')]).toEqual([
    ['new', 'old'],
    ['one', 'two'],
  ]);
});

it('checks the key beside each certificate, and shows nothing of it', async () => {
  const wrong = pki.issue({ key: 2048 });
  const locked = wrong.keys.privateKey.export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-256-cbc',
    passphrase: 'word',
  });
  const files = {
    'fine.crt': leaf.pem,
    'fine.key': [leaf.key, 0o600],
    'live/fullchain.pem': leaf.cert,
    'live/privkey.pem': [wrong.key, 0o640],
    'locked.crt': leaf.pem,
    'locked-key.pem': [locked, 0o600],
    'open.pem': leaf.pem + leaf.key,
    'torn.crt': leaf.pem,
    'torn.key': [wrong.key.slice(0, 400), 0o600],
  };
  const result = await check(files, '**', { password_file: pki.folder.write('word', 'word') });
  expect([result.verdict, result.withFinding('key_mismatch'), result.withFinding('key_world_readable')]).toEqual([
    'up',
    ['live/fullchain.pem', 'locked.crt'],
    ['open.pem'],
  ]);
  const output = (await result.sonde.get(`/probe?module=m&debug=true&target=${result.root.path}/**`)).text;
  for (const { key } of [leaf, wrong]) expect(output).not.toContain(key.split('\n')[1].slice(0, 20));
});

it('passes over what is no certificate in a glob, and reads stores with and without the password', async () => {
  const request = seq(seq(int(0), seq(), seq()), seq(), bits(Buffer.alloc(1)));
  const files = {
    'a.p12': pkcs12(leaf, 'word'),
    'b.p12': pkcs12(leaf, ''),
    'crl.der': revocationList(pki.intermediate),
    'crl.pem': pem('X509 CRL', revocationList(pki.intermediate)),
    'dhparam.pem': DH_PARAMETERS,
    'public.der': leaf.keys.publicKey.export({ type: 'spki', format: 'der' }),
    'public.pem': leaf.keys.publicKey.export({ type: 'spki', format: 'pem' }),
    'request.der': request,
    'request.pem': pem('CERTIFICATE REQUEST', request),
    'secrets.jceks': javaKeystore({ a: 'secret' }),
    'token.conf': kubeconfig({ users: { a: { token: 'x' } } }),
  };
  const settings = { password_file: pki.folder.write('word', 'word') };
  expect(await check(files, '*', settings)).toMatchObject({ verdict: 'up', sources: ['a.p12', 'b.p12'] });
  expect((await check(files, '*.pem', settings)).verdict).toBe('invalid_target');
  expect((await check(files, 'crl.der', settings)).verdict).toBe('protocol_error');
});

it('does not remember a store beyond its password', async () => {
  const files = { a: pkcs12(leaf, 'first') };
  const verdicts = [];
  for (const password of ['second', 'first', 'second'])
    verdicts.push((await check(files, 'a', { password_file: pki.folder.write('changing', password) })).verdict);
  expect(verdicts).toEqual(['config_error', 'up', 'config_error']);
});

it.each(['a.pem', '*.pem'])('takes a dangling link at %s for a missing file', async (target) => {
  const result = await check({}, target, {}, ({ at }) => symlinkSync('/nowhere/a.pem', at('a.pem')));
  expect([result.verdict, result.message, result.value('probe_certificate_source_readable')]).toEqual([
    'invalid_target',
    expect.stringContaining('no such file'),
    0,
  ]);
});

it('labels a keystore’s certificates with their aliases', async () => {
  const old = pki.issue({ from: -9, to: -2 });
  const result = await check({ a: javaKeystore({ größe: [leaf, pki.intermediate], secret: 'secret', old }) }, 'a');
  expect(result).toMatchObject({
    verdict: 'cert_expired',
    message: expect.stringContaining('a#old'),
    sources: ['a#größe', 'a#old'],
  });
  expect([result.withFinding('key_world_readable'), result.withFinding('incomplete_chain')]).toEqual([['a#größe'], []]);
  expect(result.value('probe_certificate_source_readable', { source: result.root.at('a') })).toBe(1);
});

it.each([
  ['YAML', undefined],
  ['JSON', JSON.stringify],
  ['indented JSON', (value) => JSON.stringify(value, null, '\t')],
])('reads each cluster and user of a kubeconfig in %s', async (_, write) => {
  const wrong = pki.issue();
  const clusters = {
    a: { 'certificate-authority-data': btoa(pki.root.pem) },
    b: { 'certificate-authority': 'ca.crt' },
  };
  const users = {
    inline: { 'client-certificate-data': btoa(leaf.pem), 'client-key-data': btoa(wrong.key) },
    linked: { 'client-certificate': '../both.pem', 'client-key': '../both.pem' },
    token: { token: 'x' },
  };
  const files = {
    'kube/config': [kubeconfig({ clusters, users }, write), 0o600],
    'kube/ca.crt': pki.root.pem,
    'both.pem': leaf.pem + leaf.key,
  };
  const result = await check(files, 'kube/config');
  expect([
    result.verdict,
    result.sources,
    result.withFinding('key_mismatch'),
    result.withFinding('key_world_readable'),
  ]).toEqual([
    'up',
    ['cluster/a', 'cluster/b', 'user/inline', 'user/linked'].map((alias) => `kube/config#${alias}`),
    ['kube/config#user/inline'],
    ['kube/config#user/linked'],
  ]);
});

it('follows a kubeconfig’s paths only inside the roots, and never from a download', async () => {
  const outside = scratch().write('a.pem', leaf.pem);
  const naming = (path) => kubeconfig({ users: { a: { 'client-certificate': path } } });
  const verdicts = [];
  for (const path of [outside, 'none.pem', 'config'])
    verdicts.push((await check({ config: naming(path) }, 'config')).verdict);
  const { url } = await serveHttp(answer(200, {}, naming(outside)));
  verdicts.push((await probe(moduleOf('certificate')({ roots: ['/'] }), url)).verdict);
  expect(verdicts).toEqual(['target_denied', 'invalid_target', 'protocol_error', 'target_denied']);
});

it.each([
  ['broken YAML', 'kind: Config\nusers:\n- user: { token: "hunter2 }\n'],
  ['an unknown alias', 'kind: Config\nusers:\n- user: { token: *hunter2 }\n'],
  ['a secret in place of a path', kubeconfig({ users: { a: { 'client-certificate': 'hunter2' } } })],
  ['a secret in place of data', kubeconfig({ users: { a: { 'client-certificate-data': 'hunter2' } } })],
])('quotes nothing of a kubeconfig with %s', async (_, config) => {
  const { verdict, sonde, root } = await check({ config }, 'config');
  const { text } = await sonde.get(`/probe?module=m&debug=true&target=${root.at('config')}`);
  expect(['protocol_error', 'invalid_target']).toContain(verdict);
  expect(text + sonde.logs.join()).not.toContain('hunter2');
});
