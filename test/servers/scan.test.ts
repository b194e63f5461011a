import { expect, it } from 'vitest';
import { suiteName } from '../../src/probers/tls/scan/suites.ts';
import { install, nginxTls, startNginx } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { mustRun, startListening } from '../support/process.ts';
import { only, scanned } from '../support/scan.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { sslscan } from '../support/sslscan.ts';

const pki = createPki();
const [ecdsa, rsa] = [pki.issue({ to: 60 }), pki.issue({ key: 2048 })];

async function scan(port) {
  const module = moduleOf('tls')({ tls_config: pki.trust, scan: true }, { timeout: '60s' });
  const { verdict, samples } = await probe(module, `localhost:${port}`);
  return { verdict, ...scanned(samples) };
}

const dhParameters = async (group) =>
  pki.folder.write(
    `${group}.pem`,
    await mustRun(['openssl', 'genpkey', '-genparam', '-algorithm', 'DH', '-pkeyopt', `group:${group}`]),
  );

const second = install(pki.folder, ecdsa, 'second');
const sites = [
  [ecdsa, 8441, 'ssl_protocols TLSv1.3; ssl_ecdh_curve X25519:prime256v1:secp384r1;'],
  [
    rsa,
    8442,
    'ssl_protocols TLSv1.2 TLSv1.3; ssl_ciphers ECDHE+AESGCM:ECDHE+CHACHA20; ssl_ecdh_curve X25519:secp384r1;',
  ],
  [
    rsa,
    8443,
    `ssl_protocols TLSv1 TLSv1.1 TLSv1.2; ssl_ciphers ALL:eNULL:@SECLEVEL=0; ssl_prefer_server_ciphers on;
    ssl_certificate ${second.cert}; ssl_certificate_key ${second.key}; ssl_dhparam ${await dhParameters('modp_1536')};
    ssl_ecdh_curve secp521r1:brainpoolP256r1:secp224r1:prime256v1;`,
  ],
];
await startNginx(8443, (folder) => sites.map((site) => nginxTls(folder, ...site)).join('\n'));

it.each([
  ['TLS 1.3 alone', 8441, ['TLS 1.3'], ['mozilla_modern', 'mozilla_intermediate', 'pci_dss_4']],
  ['AEAD suites', 8442, ['TLS 1.2', 'TLS 1.3'], ['mozilla_intermediate', 'pci_dss_4']],
  ['every suite and two certificates', 8443, ['TLS 1.0', 'TLS 1.1', 'TLS 1.2'], []],
])('agrees with sslscan on nginx with %s', async (_, port, accepted, fits) => {
  const { versions, suites, groups, ...rest } = await scan(port);
  expect({ versions, suites, groups }).toEqual(await sslscan(port));
  expect(versions).toEqual(only(...accepted));
  expect(rest).toMatchObject({ verdict: 'up', complete: 1, fits });
});

it.each([2048, 3072, 4096, 6144, 8192])('knows the prime of ffdhe%i in TLS 1.2', async (bits) => {
  const { cert, key } = install(pki.folder, rsa);
  const flags = ['-cert', cert, '-key', key, '-dhparam', await dhParameters(`ffdhe${bits}`)];
  const command = ['openssl', 's_server', '-www', '-tls1_2', '-cipher', 'DHE-RSA-AES128-GCM-SHA256', ...flags];
  await startListening([...command, '-accept', `127.0.0.1:${bits}`], bits);
  expect(await scan(bits)).toMatchObject({ complete: 1, groups: [`ffdhe${bits}`] });
});

it('names every suite as OpenSSL does', async () => {
  const list = await mustRun(['openssl', 'ciphers', '-V', '-stdname', 'ALL:eNULL:@SECLEVEL=0']);
  const suites = [...list.matchAll(/0x(..),0x(..) - (\S+)/g)];
  expect(suites.length).toBeGreaterThan(100);
  expect(suites.map(([, high, low]) => suiteName(Number(`0x${high}${low}`)))).toEqual(suites.map((match) => match[3]));
});
