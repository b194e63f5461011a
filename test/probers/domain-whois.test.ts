import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseDate } from '../../src/probers/domain/dates.ts';
import { readWhoisRecord, saysNotFound } from '../../src/probers/domain/whois-text.ts';
import { inDays, iso, serveWhois } from '../support/domain.ts';
import { serveProxy } from '../support/proxies.ts';
import { serveTcp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const domain = moduleOf('domain');
const EXPIRY = 'probe_domain_expiry_timestamp_seconds';
const seconds = (date) => date && Date.parse(date) / 1000;
const ask = async (name, reply) => probe(domain({ whois_server: (await serveWhois(reply)).address }), name);

const TERMS = `>>> Last update of WHOIS database: 2026-01-01T00:00:00Z <<<
NOTICE: A name that is not found here may not be available. If your query limit is exceeded, you are blocked.
Expiration date: see above.
`;

const RECORDS = {
  'shop.com': {
    reply: `   Domain Name: SHOP.COM\r
   Registry Expiry Date: 2090-09-14T04:00:00Z\r
   Registrar: Example Registrar, Inc.\r
   Domain Status: clientTransferProhibited https://icann.org/epp#clientTransferProhibited\r
   Name Server: NS1.EXAMPLE.NET\r\n${TERMS}`,
    expiry: '2090-09-14T04:00:00Z',
    registrar: 'Example Registrar, Inc.',
    statuses: ['client transfer prohibited'],
  },
  'shop.io': {
    reply: `Domain Name: shop.io
Registrar Registration Expiration Date:
Registry Expiry Date: 2090-01-02T03:04:05.67Z
Domain Status: ok https://icann.org/epp#ok
Registrant State/Province: CA\n${TERMS}`,
    expiry: '2090-01-02T03:04:05Z',
    statuses: ['active'],
  },
  'shop.co.uk': {
    reply: `
    Domain name:
        shop.co.uk

    Registrar:
        Example Ltd [Tag = EXAMPLE]
        URL: https://registrar.example

    Relevant dates:
        Registered on: 11-Jun-2014
        Expiry date:  11-Jun-2090

    Registration status:
        Registered until expiry date.

    WHOIS lookup made at 09:00:00 01-Jan-2026
`,
    expiry: '2090-06-11T23:59:59Z',
    registrar: 'Example Ltd',
    statuses: ['registered until expiry date'],
  },
  'college.ac.uk': {
    reply: 'Domain:\n\tcollege.ac.uk\n\nRenewal date:\n\tTuesday 3rd Jan 2090\n',
    expiry: '2090-01-03T23:59:59Z',
  },
  'xn--bcher-kva.de': {
    reply: 'Domain: bücher.de\nNserver: ns1.example.net\nStatus: connect\n',
    statuses: ['connect'],
  },
  'shop.jp': {
    reply:
      '[ A notice ]\n\nDomain Information:\n[Domain Name]    SHOP.JP\n[Expires on]     2090/05/31\n[Status]         Active\n',
    expiry: '2090-05-31T23:59:59Z',
    statuses: ['active'],
  },
  'shop.co.jp': {
    reply: 'Domain Information:\na. [Domain Name]    SHOP.CO.JP\n[State]    Connected (2090/03/31)\n',
    expiry: '2090-03-31T23:59:59Z',
    statuses: ['connected'],
  },
  'shop.com.br': {
    reply:
      '% A notice\n\ndomain:      shop.com.br\ncreated:     19990717 #1234\nexpires:     20900717\nstatus:      published\n',
    expiry: '2090-07-17T23:59:59Z',
    statuses: ['published'],
  },
  'shop.ru': {
    reply: 'domain: SHOP.RU\nstate: REGISTERED, DELEGATED\npaid-till: 2090-11-20T21:00:00Z\nfree-date: 2090-12-22\n',
    expiry: '2090-11-20T21:00:00Z',
    statuses: ['delegated', 'registered'],
  },
  'shop.fi': {
    reply: 'domain.....: shop.fi\nexpires....: 4.7.2090 10:15:55\nstate......: Uusimaa\n',
    expiry: '2090-07-04T10:15:55Z',
  },
  'shop.tw': {
    reply: 'Domain Name: shop.tw\n   Record expires on 2090-11-09 00:00:00 (UTC+8)\n',
    expiry: '2090-11-08T16:00:00Z',
  },
  'shop.eu': { reply: 'Domain: shop.eu\n\nRegistrar:\n        Name: Example BV\n', registrar: 'Example BV' },
  'office.gov.ua': {
    reply: 'domain: office.gov.ua\nstatus: OK-UNTIL 20900914040506\n',
    expiry: '2090-09-14T04:05:06Z',
    statuses: ['active'],
  },
  'shop.pt': {
    reply:
      'Nome de domínio / Domain Name: shop.pt\nValidade / Expiration Date (dd/mm/yyyy): 04/09/2090\nEstado / Status: ACTIVE\n',
    expiry: '2090-09-04T23:59:59Z',
    statuses: ['active'],
  },
  'shop.cl': { reply: 'Dominio: shop.cl\nFin (Expiration date): 2090-09-04\n', expiry: '2090-09-04T23:59:59Z' },
  'shop.tk': { reply: 'Domain name:\n  SHOP.TK\nRecord will expire on: 03/02/2090\n', expiry: '2090-03-02T23:59:59Z' },
  'shop.sn': {
    reply: "Domain:......shop.sn\nLock expiration: 2001-01-01\nDate d'expiration: 2090-01-02\n",
    expiry: '2090-01-02T23:59:59Z',
  },
  'shop.dk': {
    reply: 'Domain: shop.dk\nExpires: 2090-01-02\nStatus: Reserved\n',
    expiry: '2090-01-02T23:59:59Z',
    statuses: ['reserved'],
  },
  'shop.ee': { reply: 'domain: shop.ee\nexpire: 0000-00-00\n' },
};

it.each(Object.entries(RECORDS))(
  'reads the record of %s',
  async (name, { reply, expiry, registrar = '', statuses = [] }) => {
    const result = await ask(name, reply);
    expect(result.message).toBeUndefined();
    expect(result.value(EXPIRY)).toBe(seconds(expiry));
    expect(result.labels('probe_domain_info')).toEqual({ domain: name, registrar, source: 'whois' });
    expect(result.all('probe_domain_status_info').map(({ labels }) => labels.status)).toEqual(statuses);
  },
);

it.each([
  ['domain_not_found', 'No match for "SHOP.COM".\r\n'],
  ['domain_not_found', 'Domain not found.\nTerms of use: excessive querying is forbidden.\n'],
  ['domain_not_found', 'Domain: shop.com\nStatus: free\n'],
  ['domain_not_found', '% No match for shop.com\n'],
  ['domain_not_found', '[ A notice ]\n\nNo match!!\n'],
  ['domain_not_found', 'shop.com is free\n'],
  ['domain_not_found', '%ERROR:101: no entries found\n'],
  ['domain_not_found', '% release process: waiting\n'],
  ['domain_not_found', '% Object "shop.com" NOT FOUND.\n'],
  ['domain_not_found', 'Reserved by Registry\n'],
  ['domain_not_found', 'Domain: shop.com\nStatus: UNASSIGNABLE\n'],
  ['domain_not_found', `No match for "SHOP.COM".\n${TERMS}`],
  ['protocol_error', 'Domain: shop.com\nStatus: unavailable\n'],
  ['protocol_error', '% Query rate limit exceeded. Reduced information.\ndomain: shop.com\nstatus: published\n'],
  ['up', 'domain: shop.com\nstate: REGISTERED, DELEGATED, UNVERIFIED\n'],
  ['up', 'Domain: shop.com\nStatus: NOT AVAILABLE\n'],
  ['unhealthy', 'domain: shop.com\nstate: REGISTERED, NOT DELEGATED\n'],
  ['unhealthy', 'Domain: shop.com\nStatus: failed\n'],
  ['unhealthy', 'Domain: shop.com\nStatus: OUT OF SERVICE\n'],
  ['unhealthy', 'Domain: shop.com\nStatus: inactive / dnsHold\n'],
  ['unhealthy', 'domain_name: shop.com\nquery_status: 210 PendingRelease\n'],
  ['unhealthy', 'Domain: shop.com\nStatus: clientTransferProhibited clientHold\n'],
  ['unhealthy', 'Domain Name: shop.com\nDomain Status: serverHold https://icann.org/epp#serverHold\n'],
  ['unhealthy', 'Domain: shop.com\nStatus: pendingDelete / redemptionPeriod\n'],
  ['unhealthy', 'Domain name: shop.com\nStatus: in quarantine\n'],
  ['unhealthy', 'Domain name:\n  shop.com\nRegistration status:\n  *** This registration has been SUSPENDED. ***\n'],
  ['domain_expired', 'Domain Name: shop.com\nExpiry Date: 2001-01-01\n'],
  ['protocol_error', '%% Too many requests...\n%% No entries found in the database.\n'],
  ['protocol_error', '% Error: 55000000002 Connection refused; access control limit reached.\n'],
  ['protocol_error', 'domain_name: shop.com\nquery_status: 440 Request Denied\n'],
  ['protocol_error', 'The database was not found. Please come back.\n'],
  ['protocol_error', 'Domain Name: shop.com\n'],
  ['protocol_error', 'domain: COM\nstatus: ACTIVE\n'],
  ['protocol_error', 'Domain Name: shop.com\nExpiry Date: 01/02/03\n'],
  ['connection_closed', ''],
])('is %s for %j', async (verdict, reply) => expect((await ask('shop.com', reply)).verdict).toBe(verdict));

it.each([
  ['up', 'Domain: shop.com\nExpires: 2090-01-01\n'],
  ['up', `Domain: shop.com\nStatus: ok\n${TERMS}`],
  ['domain_not_found', 'No match\n'],
  ['connection_closed', 'Domain: shop.com\nStatus: ok\n'],
  ['connection_closed', 'Domain: shop.com\nExpires: 2090-01-1'],
  ['connection_closed', '% Welcome\n'],
])('is %s for %j and then a reset', async (verdict, reply) => {
  // A reset that arrives with the data can look like a normal close.
  const { address } = await serveTcp((socket) =>
    socket.once('data', () => socket.write(reply, () => setTimeout(() => socket.resetAndDestroy(), 300))),
  );
  expect((await probe(domain({ whois_server: address }), 'shop.com')).verdict).toBe(verdict);
});

it('stops reading an endless reply', async () => {
  expect((await ask('shop.com', 'x'.repeat(200_000))).verdict).toBe('body_too_large');
});

it('takes the date from the registrar that a thin registry refers to', async () => {
  const paid = inDays(-3);
  const registrar = await serveWhois(`Domain Name: shop.com\nRegistrar Registration Expiration Date: ${iso(paid)}\n`);
  const thin = `Domain Name: SHOP.COM\nRegistrar WHOIS Server: ${registrar.address}\n`;
  for (const rest of [
    'Domain Status: ok',
    `Registry Expiry Date: ${iso(inDays(362))}\nDomain Status: autoRenewPeriod`,
  ]) {
    const result = await ask('shop.com', thin + rest);
    expect([result.verdict, result.value(EXPIRY)]).toEqual(['domain_expired', paid]);
  }
});

it('sends one line of punycode, through the proxy', async () => {
  const [whois, proxy] = [await serveWhois('Expires: 2090-01-01'), await serveProxy()];
  expect((await probe(domain({ whois_server: whois.address, proxy_url: proxy.url }), 'bücher.de')).verdict).toBe('up');
  expect([whois.queries, proxy.accepted]).toEqual([['xn--bcher-kva.de\r\n'], 1]);
});

it.each([
  ['2030-06-06T00:00:00-0700', '2030-06-06T07:00:00Z'],
  ['2030-07-21 18:03:50+03', '2030-07-21T15:03:50Z'],
  ['2030-07-21T18:03:50+05:30', '2030-07-21T12:33:50Z'],
  ['2030. 03. 02.', '2030-03-02T23:59:59Z'],
  ['11-07-2030', '2030-07-11T23:59:59Z'],
  ['7th April, 2030', '2030-04-07T23:59:59Z'],
  ['Thu Jan 31 10:00:00 GMT 2030', '2030-01-31T10:00:00Z'],
  ['15-abr-2030', '2030-04-15T23:59:59Z'],
  ['"2030-01-13T15:45:18+01:00"', '2030-01-13T14:45:18Z'],
  ['2030-02-30', undefined],
  ['12/31/2030', undefined],
  ['31 foo 2030', undefined],
])('reads the date %s', (text, date) => expect(parseDate(text)).toBe(seconds(date)));

it('reads every RFC 3339 date as JavaScript does', () => {
  const time = fc.integer({ min: 0, max: 8e9 });
  fc.assert(fc.property(time, (value) => parseDate(iso(value)) === value));
});

it('finds neither a record nor a missing domain in noise', () => {
  const noise = fc.array(
    fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\n', ':', ' ', '[', ']', 'Domain', '%')),
  );
  fc.assert(
    fc.property(noise, (parts) => !readWhoisRecord(parts.join('')) && !saysNotFound(parts.join(''), 'shop.com')),
  );
});
