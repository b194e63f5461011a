// The default addresses and ports, which only a network namespace lets a test serve.
import { beforeAll, expect, it } from 'vitest';
import { serveDns, zone } from '../support/dns.ts';
import { inDays, rdapJson, serveRdap, serveWhois } from '../support/domain.ts';
import { createPki } from '../support/pki.ts';
import { serveHttps } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const HOSTS = {
  'data.iana.org': ['127.0.43.1'],
  'whois.iana.org': ['127.0.43.1'],
  'whois.denic.de': ['127.0.43.2'],
  'whois.fi': ['127.0.43.2'],
  'whois.jprs.jp': ['127.0.43.2'],
  'whois.nic.ac.uk': ['127.0.43.2'],
};
const TLDS = {
  de: 'domain:       DE\n\nwhois:        whois.denic.de\n\nstatus:       ACTIVE\n',
  jp: 'domain:       JP\n\nwhois:        whois.jprs.jp\n',
  fi: 'domain:       FI\n\nwhois:        whois.fi\n',
  gr: 'domain:       GR\n\nwhois:        \n\nstatus:       ACTIVE\n',
};

let module;
let iana;
let registries;

beforeAll(async () => {
  const pki = createPki();
  const rdap = await serveRdap({ 'shop.com': { expiry: inDays(100) }, 'shop.fi': {} });
  const bootstrap = rdapJson(200, { services: [[['com', 'uk', 'fi'], [`${rdap.url}/`]]] });
  await serveHttps(pki.issue({ names: ['data.iana.org'] }), bootstrap, { host: '127.0.43.1', port: 443 });
  iana = await serveWhois((tld) => TLDS[tld] ?? '% This query returned 0 objects.\n', { host: '127.0.43.1', port: 43 });
  registries = await serveWhois('Expires: 2090-01-01\n', { host: '127.0.43.2', port: 43 });
  module = moduleOf('domain')({ tls_config: pki.trust }, { resolver: (await serveDns(zone(HOSTS))).address });
});

it('finds an RDAP server in IANA’s bootstrap file', async () => {
  const result = await probe(module, 'www.shop.com');
  expect([result.message, result.labels('probe_domain_info').source]).toEqual([undefined, 'rdap']);
});

it('asks IANA once for a WHOIS server, and asks that in its own form', async () => {
  for (const name of ['bücher.de', 'shop.de', 'shop.co.jp', 'college.ac.uk'])
    expect((await probe(module, name)).verdict).toBe('up');
  expect(iana.queries).toEqual(['de\r\n', 'jp\r\n']);
  expect(registries.queries.map((query) => query.trim())).toEqual([
    '-T dn,ace xn--bcher-kva.de',
    '-T dn,ace shop.de',
    'shop.co.jp/e',
    'college.ac.uk',
  ]);
});

it('asks the WHOIS server that IANA names for a date that RDAP lacks', async () => {
  const result = await probe(module, 'shop.fi');
  expect(result.value('probe_domain_expiry_timestamp_seconds')).toBe(Date.parse('2090-01-01T23:59:59Z') / 1000);
});

it.each(['shop.gr', 'wiki.internal'])('says that %s has no server to ask', async (name) => {
  expect((await probe(module, name)).verdict).toBe('config_error');
});
