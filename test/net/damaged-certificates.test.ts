import fc from 'fast-check';
import { expect, it } from 'vitest';
import { PROBERS } from '../../src/probers/index.ts';
import { damaged } from '../support/damage.ts';
import { pem } from '../support/der.ts';
import { CONTRACT } from '../support/evm.ts';
import { createPki } from '../support/pki.ts';
import { eventually, startExporter } from '../support/process.ts';
import { hasQuic, serveHttp3 } from '../support/quic.ts';
import { answer, serveHttps, serveTls } from '../support/servers.ts';
import { moduleOf } from '../support/sonde.ts';
import { serveMysql, servePostgres } from '../support/sql.ts';

const pki = createPki();
const good = pki.issue();
const tls_config = pki.trust;
const withDer = (der) => ({ key: good.key, cert: pem('CERTIFICATE', der) + pki.intermediate.pem });

/** OpenSSL does not look inside this extension, and Sonde cannot read it. */
const unreadableNames = Buffer.from(good.der);
unreadableNames[good.der.indexOf('\x82\x09localhost', 0, 'latin1') - 2] = 0x6c;

const web = await serveHttps(good, answer(200));
const unix = await serveTls(good, { path: pki.folder.at('socket') });
const kubeconfig = pki.folder.write(
  'kubeconfig',
  JSON.stringify({
    'current-context': 'c',
    contexts: [{ name: 'c', context: { cluster: 'c', user: 'u' } }],
    clusters: [{ name: 'c', cluster: { server: web.url, 'certificate-authority': tls_config.ca_file } }],
    users: [{ name: 'u', user: { token: 'a-token' } }],
  }),
);
const sql = (driver) => ({ driver, username: 'monitor', tls: true, tls_config });

/** By module: its prober, its settings, and its target or what serves that. */
const CASES = {
  http: ['http', { tls_config }, web.url],
  tcp: ['tcp', { tls: true, tls_config }, web.address],
  unix: ['unix', { tls: true, tls_config }, unix.address],
  tls: ['tls', { tls_config }, web.address],
  dns: ['dns', { query_name: 'a.test', transport_protocol: 'tcp', dns_over_tls: true, tls_config }, web.address],
  grpc: ['grpc', { tls: true, tls_config }, web.address],
  crl: ['crl', { tls_config }, web.url],
  certificate: ['certificate', { tls_config }, web.url],
  websocket: ['websocket', { http_config: { tls_config } }, `wss://${web.address}`],
  evm: ['evm', { rpc_url: web.url, tls_config }, CONTRACT],
  domain: ['domain', { rdap_url: web.url, tls_config }, (round) => `shop${round}.com`],
  kubernetes: ['kubernetes', { kubeconfig }, 'pod/shop/web'],
  postgres: ['sql', sql('postgres'), async (_, identity) => (await servePostgres({ identity })).address],
  mysql: ['sql', sql('mysql'), async (_, identity) => (await serveMysql({ identity })).address],
  ...(hasQuic && {
    http3: [
      'http',
      { tls_config, enable_http3: true, enable_http2: false },
      async (_, identity) => (await serveHttp3(identity)).url,
    ],
  }),
};

it('leaves out no prober that uses TLS', () => {
  const withTls = PROBERS.filter(({ settings }) => JSON.stringify(settings.schema).includes('"tls_config"'));
  expect(Object.values(CASES).map(([prober]) => prober)).toEqual(
    expect.arrayContaining(withTls.map(({ name }) => name)),
  );
});

it.each(['TLSv1.3', 'TLSv1.2'])('fails only the probe on a damaged certificate over %s', async (maxVersion) => {
  const modules = Object.entries(CASES).map(([name, [prober, settings]]) => [name, moduleOf(prober)(settings)]);
  const sonde = await startExporter({ modules: Object.fromEntries(modules) });
  let round = 0;
  const canServe = (der) => {
    try {
      for (const { server } of [web, unix]) server.setSecureContext({ ...withDer(der), maxVersion });
      return !der.equals(good.der);
    } catch {
      return false;
    }
  };
  await fc.assert(
    fc.asyncProperty(damaged(good.der), async (der) => {
      fc.pre(canServe(der));
      round++;
      const verdicts = Object.entries(CASES).map(async ([name, [, , target]]) => {
        const text = typeof target === 'string' ? target : await target(round, withDer(der));
        // On a busy machine Sonde may stall while it loads the probers' libraries, and then rightly gives no verdict.
        const { verdict } = await eventually(async () => {
          const result = await sonde.ask(name, text);
          expect(String(result.message)).not.toContain('Sonde was busy');
          return result;
        });
        return `${name} ${verdict}`;
      });
      for (const verdict of await Promise.all(verdicts)) expect(verdict).toMatch(/ (tls_handshake|cert_\w+)$/);
    }),
    { numRuns: Number(process.env.RUNS ?? 25), examples: [[unreadableNames]], endOnFailure: true },
  );
  web.server.setSecureContext(withDer(good.der));
  expect((await sonde.ask('tls', web.address)).verdict).toBe('up');
  expect(sonde.output).not.toContain('Unexpected error');
});
