import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readBootstrap } from '../../src/probers/domain/discovery.ts';
import { registrableDomain } from '../../src/probers/domain/name.ts';
import { readRdapRecord } from '../../src/probers/domain/rdap.ts';
import { inDays, iso, rdapJson, serveRdap, serveWhois } from '../support/domain.ts';
import { createPki } from '../support/pki.ts';
import { answer, closedPort, redirect, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const domain = moduleOf('domain');
const EXPIRY = 'probe_domain_expiry_timestamp_seconds';

async function probeRecord(record, settings = {}, rest = {}) {
  const { url } = await serveRdap({ 'shop.com': record });
  return probe(domain({ rdap_url: url, ...settings }, rest), 'shop.com');
}

describe('the target', () => {
  it.each([
    ['WWW.Shop.COM.', 'shop.com'],
    ['https://user:pw@a.b.shop.co.uk:8443/x?y', 'shop.co.uk'],
    ['postgres://db.shop.com.br/orders', 'shop.com.br'],
    ['mail.shop.org:25', 'shop.org'],
    ['*.shop.co.jp', 'shop.co.jp'],
    ['_dmarc.shop.io', 'shop.io'],
    ['www.Bücher.de', 'xn--bcher-kva.de'],
    ['www.пример.рф', 'xn--e1afmkfd.xn--p1ai'],
    ['www.shop.公司.cn', 'shop.xn--55qx5d.cn'],
    ['me.github.io', 'github.io'],
    ['www.shop.uk.com', 'shop.uk.com'],
    ['uk.com', 'uk.com'],
    ['www.city.kobe.jp', 'city.kobe.jp'],
  ])('%s is %s', (target, name) => expect(registrableDomain(target)).toBe(name));

  it.each([
    'co.uk',
    'com',
    'localhost',
    '192.0.2.1',
    'http://[::1]/',
    '127.1',
    'a..com',
    '-h.com',
    'a b.com',
    'a.com\r\nb.com',
  ])('%j is refused', (target) =>
    expect(() => registrableDomain(target)).toThrow(expect.objectContaining({ reason: 'invalid_target' })),
  );
});

describe('RDAP', () => {
  it('gives the date, the registrar and the statuses, as metrics and as facts', async () => {
    const expiry = inDays(200);
    const registry = await serveRdap({ 'shop.com': { expiry, status: ['client transfer prohibited', 'active'] } });
    const checks = [
      'domain.name == "shop.com" && domain.source == "rdap" && domain.expiry > domain.checked',
      '"client transfer prohibited" in domain.statuses && domain.registrar.startsWith("Example")',
      'domain.name_servers == ["ns1.example.net", "ns2.example.net"]',
    ];
    const result = await probe(domain({ rdap_url: `${registry.url}/com/v1` }, { checks }), 'https://www.shop.com/');
    expect(result.message).toBeUndefined();
    expect(result.value(EXPIRY)).toBe(expiry);
    expect(result.labels('probe_domain_info')).toEqual({
      domain: 'shop.com',
      registrar: 'Example Registrar, Inc.',
      source: 'rdap',
    });
    expect(result.all('probe_domain_status_info')).toHaveLength(2);
    expect(registry.requests).toMatchObject([
      { url: '/com/v1/domain/shop.com', headers: { accept: expect.stringContaining('rdap+json') } },
    ]);
  });

  it.each([
    ['up', { expiry: inDays(31) }],
    ['up', {}],
    ['up', { expiry: inDays(100), status: ['inactive', 'client delete prohibited'] }],
    ['domain_expiring', { expiry: inDays(29) }],
    ['domain_expired', { expiry: inDays(-1) }],
    ['domain_expired', { expiry: inDays(-1), status: ['client hold'] }],
    ['unhealthy', { expiry: inDays(5), status: ['server hold'] }],
    ['unhealthy', { status: ['clientHold'] }],
    ['unhealthy', { expiry: inDays(300), status: ['redemption period'] }],
    ['unhealthy', { expiry: inDays(300), status: ['pending delete'] }],
    ['domain_expired', { expiry: 1e9, events: [{ eventAction: 'Record expires', eventDate: iso(1e9) }] }],
    ['domain_expired', { expiry: 1e9, events: [{ eventAction: 'soft expiration', eventDate: iso(1e9) }] }],
    ['up', { events: [{ eventAction: 'enum validation expiration', eventDate: iso(1e9) }] }],
    ['domain_expired', { expiry: inDays(-50), status: ['auto renew period'] }],
    ['domain_not_found', undefined],
    ['protocol_error', { ldhName: 'other.com' }],
    ['protocol_error', { events: [{ eventAction: 'expiration', eventDate: '2040-13-45' }] }],
  ])('is %s for %j', async (verdict, record) => {
    const result = await probeRecord(record, { min_validity: '30d' });
    expect(result.verdict).toBe(verdict);
    expect(result.value(EXPIRY)).toBe(record?.expiry);
  });

  it.each([
    ['domain_not_found', 'an empty 404', answer(404, {}, '')],
    ['http_status', 'the 404 page of a web server', answer(404, { 'content-type': 'text/html' }, '<h1>Not Found</h1>')],
    [
      'http_status',
      'the 404 of a gateway',
      answer(404, { 'content-type': 'application/json' }, '{"message":"no route"}'),
    ],
    ['http_status', 'a 429', rdapJson(429, { errorCode: 429 })],
    ['http_status', 'a 403', rdapJson(403, { errorCode: 403 })],
    ['protocol_error', 'a maintenance page', answer(200, {}, '<h1>Back soon</h1>')],
    ['protocol_error', 'an error with a 200', rdapJson(200, { errorCode: 500 })],
    ['body_too_large', 'an endless answer', answer(200, {}, ' '.repeat(1024 * 1024 + 1))],
  ])('is %s for %s', async (verdict, _name, handler) => {
    expect((await probe(domain({ rdap_url: (await serveHttp(handler)).url }), 'shop.com')).verdict).toBe(verdict);
  });

  it('follows a redirect, and verifies TLS for each module by its own settings', async () => {
    const pki = createPki();
    const registry = await serveRdap({ 'shop.com': {} }, (handler) => serveHttps(pki.issue(), handler));
    const rdap_url = (await serveHttp(redirect(`${registry.url}/domain/shop.com`))).url;
    expect((await probe(domain({ rdap_url, tls_config: pki.trust }), 'shop.com')).verdict).toBe('up');
    expect((await probe(domain({ rdap_url }), 'shop.com')).verdict).toBe('cert_untrusted');
  });

  it('keeps to the target policy, whatever another module has cached', async () => {
    const rdap_url = (await serveRdap({ 'shop.com': {} })).url;
    expect((await probe(domain({ rdap_url }), 'shop.com')).verdict).toBe('up');
    const denied = domain({ rdap_url }, { target_policy: { deny: ['127.0.0.0/8'] } });
    expect((await probe(denied, 'shop.com')).verdict).toBe('target_denied');
  });

  it('sends the password of rdap_url, and never shows it', async () => {
    const registry = await serveHttp((request, response) =>
      response.writeHead(401).end(`hunter22 ${request.headers.authorization}`),
    );
    const { message } = await probe(domain({ rdap_url: `http://me:hunter22@${registry.address}` }), 'shop.com');
    expect(registry.requests[0].headers.authorization).toBe(`Basic ${btoa('me:hunter22')}`);
    expect(message).toContain('status 401: "<secret> Basic <secret>"');
  });

  it('reads any JSON without throwing', () => {
    const some = (keys) => fc.dictionary(fc.constantFrom(...keys), fc.jsonValue({ maxDepth: 1 }), { maxKeys: 3 });
    const items = fc.array(some(['roles', 'vcardArray', 'eventAction', 'eventDate', 'rel', 'href', 'ldhName']));
    const keys = fc.constantFrom('events', 'entities', 'links', 'status', 'nameservers', 'ldhName', 'services');
    fc.assert(
      fc.property(fc.dictionary(keys, fc.oneof(items, fc.jsonValue({ maxDepth: 3 })), { maxKeys: 3 }), (json) => {
        const { statuses, nameServers, ...texts } = readRdapRecord(json);
        const urls = readBootstrap(Object(json))?.values() ?? [];
        return [...statuses, ...nameServers, ...Object.values(texts), ...urls].every(
          (each) => typeof each === 'string',
        );
      }),
    );
  });
});

describe('the registrar', () => {
  const paidUntil = (seconds) => ({ events: [{ eventAction: 'registrar expiration', eventDate: iso(seconds) }] });
  const linkTo = (url) => [{ rel: 'related', type: 'application/rdap+json', href: `${url}/domain/shop.com` }];
  const autoRenewed = { expiry: inDays(362), status: ['auto renew period'] };

  it.each([
    ['domain_expired', autoRenewed, inDays(-3)],
    ['up', autoRenewed, inDays(361)],
    ['up', {}, inDays(50)],
    ['domain_expired', { expiry: inDays(364) }, inDays(-1)],
    ['domain_expired', { expiry: inDays(325) }, inDays(-40)],
    ['domain_expired', { ...autoRenewed, expiry: inDays(-3) }, inDays(-3)],
  ])('gives the date, and so %s, where the registry has %j', async (verdict, record, paid) => {
    const registrar = await serveRdap({ 'shop.com': paidUntil(paid) });
    const result = await probeRecord({ ...record, links: linkTo(registrar.url) });
    expect([result.verdict, result.value(EXPIRY)]).toEqual([verdict, paid]);
  });

  it.each([100, 315, 370])('is not asked while the registry has %i days left', async (days) => {
    const registrar = await serveRdap({ 'shop.com': paidUntil(inDays(-3)) });
    expect((await probeRecord({ expiry: inDays(days), links: linkTo(registrar.url) })).verdict).toBe('up');
    expect(registrar.requests).toEqual([]);
  });

  it('does not fail a domain by being away, or by not knowing it', async () => {
    for (const url of [`http://127.0.0.1:${await closedPort()}`, (await serveRdap()).url, 'http://a b']) {
      const result = await probeRecord({ ...autoRenewed, links: linkTo(url) });
      expect([result.verdict, result.value(EXPIRY)]).toEqual(['up', autoRenewed.expiry]);
    }
  });
});

describe('a record without a date', () => {
  const BLANK = { status: [], events: [], entities: [], nameservers: [] };
  const causeOf = (result) => result.all('probe_domain_expiry_unwatched_info')[0]?.labels.cause;

  it.each([
    ['up', undefined, {}, 'Expires: 2090-01-01\n'],
    ['domain_expired', undefined, {}, 'Expires: 2001-01-01\n'],
    ['unhealthy', undefined, {}, 'Expires: 2090-01-01\nStatus: serverHold\n'],
    ['up', 'not_published', {}, 'Domain: shop.com\nStatus: ok\n'],
    ['up', 'not_published', {}, 'No match\n'],
    ['up', 'lookup_failed', {}, ''],
    ['domain_not_found', undefined, BLANK, '% release process: waiting\n'],
    ['connection_closed', undefined, BLANK, ''],
  ])('is %s and unwatched for the cause %s, with %j and the WHOIS reply %j', async (verdict, cause, record, reply) => {
    const result = await probeRecord(record, { whois_server: (await serveWhois(reply)).address });
    expect([result.verdict, causeOf(result)]).toEqual([verdict, cause]);
  });

  it('is not taken for a registration if it is empty', async () => {
    expect((await probeRecord(BLANK)).verdict).toBe('protocol_error');
  });

  it('leads to the WHOIS server that it names, unless that is known to have no date', async () => {
    const { address: port43, queries } = await serveWhois('Expires: 2001-01-01\n');
    const { url } = await serveRdap({ 'a.fi': { port43 }, 'a.de': { port43 }, 'b.fi': { port43, expiry: inDays(99) } });
    const ask = (name) => probe(domain({ rdap_url: url }), name);
    expect((await ask('a.fi')).message).toContain(`by the date of ${port43}`);
    expect([causeOf(await ask('a.de')), (await ask('b.fi')).verdict]).toEqual(['not_published', 'up']);
    expect(queries).toEqual(['a.fi\r\n']);
  });

  it('says in a fact that its expiry is not watched', async () => {
    const checks = ['domain.unwatched.contains("not watched")'];
    expect((await probeRecord({}, {}, { checks })).verdict).toBe('up');
    expect((await probeRecord({ expiry: inDays(99) }, {}, { checks })).verdict).toBe('check_failed');
  });

  it('is what an old date counts as during an automatic renewal', async () => {
    const result = await probeRecord({ expiry: inDays(-3), status: ['auto renew period'] }, { min_validity: '30d' });
    expect([result.verdict, causeOf(result), result.value(EXPIRY)]).toEqual(['up', 'auto_renewal', undefined]);
  });
});

describe('a named server', () => {
  const [lapsed, paid] = [{ expiry: inDays(-3) }, { expiry: inDays(200) }];

  it.each([
    ['domain_expired', 'me.github.io', { 'me.github.io': lapsed, 'github.io': paid }],
    ['up', 'github.io', { 'github.io': paid }],
    ['domain_not_found', 'me.github.io', {}],
  ])('is %s for %s in a private zone if it has %j', async (verdict, name, domains) => {
    const result = await probe(domain({ rdap_url: (await serveRdap(domains)).url }), 'www.me.github.io');
    expect([result.verdict, result.labels('probe_domain_info').domain]).toEqual([verdict, name]);
  });

  it('is asked about the zone if it takes the longer name for an error', async () => {
    const { address } = await serveWhois((name) => (name === 'github.io' ? 'Expires: 2090-01-01' : 'Invalid name'));
    expect((await probe(domain({ whois_server: address }), 'me.github.io')).verdict).toBe('up');
  });

  it('is believed about a zone that the registry of a top-level domain may not hold', async () => {
    const { url } = await serveRdap();
    const bootstrap_url = (await serveHttp(rdapJson(200, { services: [[['tw', 'br', 'edu.tw'], [url]]] }))).url;
    for (const [settings, name, verdict] of [
      [{ rdap_url: url }, 'a.gov.tw', 'domain_not_found'],
      [{ bootstrap_url }, 'a.gov.tw', 'config_error'],
      [{ bootstrap_url }, 'a.edu.tw', 'domain_not_found'],
      [{ bootstrap_url }, 'a.com.tw', 'domain_not_found'],
      [{ bootstrap_url }, 'a.gov.br', 'domain_not_found'],
    ])
      expect([name, (await probe(domain(settings), name)).verdict]).toEqual([name, verdict]);
  });
});

describe('the bootstrap file', () => {
  const dated = { expiry: inDays(100) };
  const serveBootstrap = (services) => serveHttp(rdapJson(200, { version: '1.0', services }));

  it('is fetched once, and its longest match counts', async () => {
    const [uk, coUk] = [await serveRdap({ 'shop.uk': dated }), await serveRdap({ 'shop.co.uk': dated })];
    const bootstrap = await serveBootstrap([
      [['com', 'uk'], [`${uk.url}/`]],
      [['co.uk'], [`${coUk.url}/`]],
    ]);
    for (const name of ['shop.uk', 'shop.co.uk'])
      expect((await probe(domain({ bootstrap_url: bootstrap.url }), name)).verdict).toBe('up');
    expect(bootstrap.requests).toHaveLength(1);
  });

  it('prefers HTTPS', () => {
    const services = [[['com'], ['http://a.test/', 'https://b.test/']]];
    expect(readBootstrap({ services }).get('com')).toBe('https://b.test/');
  });

  it('leaves to WHOIS what it lacks, and zones that have their own registry', async () => {
    const [registry, whois] = [await serveRdap({ 'shop.uk': {} }), await serveWhois('Expires: 2090-01-01\n')];
    const bootstrap_url = (await serveBootstrap([[['uk'], [registry.url]]])).url;
    for (const [name, source] of [
      ['shop.uk', 'rdap'],
      ['shop.io', 'whois'],
      ['college.ac.uk', 'whois'],
    ]) {
      const result = await probe(domain({ bootstrap_url, whois_server: whois.address }), name);
      expect([result.verdict, result.labels('probe_domain_info').source]).toEqual(['up', source]);
    }
    expect(await probe(domain({ bootstrap_url }), 'trust.nhs.uk')).toMatchObject({
      verdict: 'config_error',
      message: expect.stringContaining('no RDAP or WHOIS server is known for .nhs.uk'),
    });
  });

  it.each([
    ['http_status', rdapJson(404, { errorCode: 404 })],
    ['protocol_error', answer(200, {}, 'Please log in')],
  ])('is %s, and no missing domain, if it cannot be had', async (verdict, handler) => {
    expect((await probe(domain({ bootstrap_url: (await serveHttp(handler)).url }), 'shop.com')).verdict).toBe(verdict);
  });
});

it.each([
  [{ rdap_url: 'rdap.test' }, 'must start with http://'],
  [{ rdap_url: 'https://rdap.test/?a=b' }, 'cannot have a query'],
  [{ bootstrap_url: 'file:///dns.json' }, 'must start with http://'],
  [{ whois_server: 'https://whois.test' }, 'a URL goes in rdap_url'],
  [{ whois_server: 'whois.test:0' }, 'has no valid port'],
  [{ min_validity: '30' }, 'is not a duration'],
])('refuses the settings %j', (settings, message) =>
  expect(startSonde({ modules: { m: domain(settings) } })).rejects.toThrow(message),
);

it('passes with expect_failure if the registry says so, and not if it is away', async () => {
  const verdict = async ({ url }) =>
    (await probe({ prober: 'domain', expect_failure: true, domain: { rdap_url: url } }, 'free.com')).verdict;
  const [registry, away] = [await serveRdap(), await serveHttp(answer(500))];
  expect([await verdict(registry), await verdict(away)]).toEqual(['up', 'http_status']);
});

it('uses the registry’s date when the registrar hangs, even with a short timeout', async () => {
  const links = [{ rel: 'related', href: `${(await serveHttp(() => {})).url}/domain/slow.com` }];
  const { url } = await serveRdap({ 'slow.com': { expiry: inDays(362), status: ['auto renew period'], links } });
  expect((await probe({ prober: 'domain', timeout: '3s', domain: { rdap_url: url } }, 'slow.com')).verdict).toBe('up');
});

it.each(['Deactivated', 'expired'])('fails on the WHOIS status %s', async (status) => {
  const { address } = await serveWhois(`Domain: shop.dk\nExpires: 2099-01-31\nStatus: ${status}\n`);
  expect((await probe({ prober: 'domain', domain: { whois_server: address } }, 'shop.dk')).verdict).toBe('unhealthy');
});
