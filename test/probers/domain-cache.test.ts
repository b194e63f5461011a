import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { inDays, iso, rdapJson, rdapRecord, serveRdap, serveWhois } from '../support/domain.ts';
import { eventually } from '../support/process.ts';
import { answer, serveHttp } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const domain = moduleOf('domain');
const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const [EXPIRY, CHECKED] = ['probe_domain_expiry_timestamp_seconds', 'probe_domain_checked_timestamp_seconds'];

// The cache outlives a test and a port may be given out again, so each test starts when all answers are too old.
let now = Date.now();
function pass(ms) {
  now += ms;
  vi.setSystemTime(now);
}
beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date'] });
  pass(30 * DAY);
});
afterEach(() => vi.useRealTimers());

async function proberFor(settings, rest = {}) {
  const sonde = await startSonde({ modules: { m: domain(settings, rest) } });
  return (name = 'shop.com') => sonde.probe('m', name);
}

async function setUp(record, settings = {}, rest = {}) {
  const registry = await serveRdap({ 'shop.com': record });
  return { registry, ask: await proberFor({ rdap_url: registry.url, ...settings }, rest) };
}

it('asks once for all probes of a domain', async () => {
  const { registry, ask } = await setUp({ expiry: inDays(200) });
  const results = await Promise.all(Array.from({ length: 10 }, (_, index) => ask(`host${index}.shop.com`)));
  expect(new Set(results.map(({ verdict }) => verdict))).toEqual(new Set(['up']));
  expect(registry.requests).toHaveLength(1);
});

it('has at most four requests to a server open', async () => {
  const held = [];
  const { registry, ask } = await setUp({});
  registry.away = (...exchange) => held.push(exchange);
  const results = Promise.all(Array.from({ length: 10 }, (_, index) => ask(`shop${index}.com`)));
  await eventually(() => expect(held.length).toBeGreaterThan(3));
  await new Promise((resolve) => setTimeout(resolve, 100));
  expect(held).toHaveLength(4);
  registry.away = rdapJson(200, rdapRecord());
  for (const exchange of held) registry.away(...exchange);
  expect((await results).filter(({ verdict }) => verdict === 'up')).toHaveLength(10);
});

it.each([
  ['far from its date', 6 * HOUR, 'up', () => ({ expiry: inDays(200) })],
  ['without a date', 6 * HOUR, 'up', () => ({})],
  ['under min_validity', HOUR, 'domain_expiring', () => ({ expiry: inDays(50) })],
  ['that has expired', 15 * MINUTE, 'domain_expired', () => ({ expiry: inDays(-1) })],
  ['on hold', 15 * MINUTE, 'unhealthy', () => ({ status: ['client hold'] })],
  ['that is not registered', 15 * MINUTE, 'domain_not_found', () => undefined],
])('sees the renewal of a domain %s after %i ms', async (_name, freshMs, verdict, record) => {
  const { registry, ask } = await setUp(record(), { min_validity: '60d' });
  await ask();
  const expiry = inDays(400);
  registry.domains['shop.com'] = { expiry };
  pass(freshMs - 1000);
  expect([(await ask()).verdict, registry.requests.length]).toEqual([verdict, 1]);
  pass(1000);
  const renewed = await ask();
  expect([renewed.verdict, renewed.value(EXPIRY), renewed.value(CHECKED)]).toEqual(['up', expiry, inDays(0)]);
});

it('asks again as soon as the date passes', async () => {
  const { registry, ask } = await setUp({ expiry: inDays(0) + 60 });
  await ask();
  pass(MINUTE);
  expect([(await ask()).verdict, registry.requests.length]).toEqual(['domain_expired', 2]);
});

it('uses the last answer for a week, and then says what is wrong', async () => {
  const { registry, ask } = await setUp({ expiry: inDays(200) });
  const checked = (await ask()).value(CHECKED);
  registry.away = answer(502);
  pass(7 * DAY - 1000);
  const stale = await ask();
  expect([stale.verdict, stale.value(CHECKED)]).toEqual(['up', checked]);
  pass(1000);
  const result = await ask();
  expect([result.verdict, result.value(EXPIRY)]).toEqual(['http_status', undefined]);
});

it.each([
  ['up', 'an empty 404, which a load balancer may send', answer(404, {}, '')],
  ['domain_not_found', 'an RDAP 404', answer(404, { 'content-type': 'application/rdap+json' }, '')],
])('is %s when a record is followed by %s', async (verdict, _name, handler) => {
  const { registry, ask } = await setUp({ expiry: inDays(200) });
  await ask();
  registry.away = handler;
  pass(DAY);
  expect((await ask()).verdict).toBe(verdict);
});

it('uses the last answer in time when the registry hangs', async () => {
  const { registry, ask } = await setUp({ expiry: inDays(200) }, {}, { timeout: '2s' });
  await ask();
  registry.away = () => {};
  pass(DAY);
  expect((await ask()).verdict).toBe('up');
  await eventually(() => expect(registry.sockets.size).toBe(0));
});

it('does not call a domain expired whose date passed while the registry was away', async () => {
  const expiry = inDays(1);
  const { registry, ask } = await setUp({ expiry }, { min_validity: '30d' });
  await ask();
  registry.away = answer(500);
  pass(2 * DAY);
  const result = await ask();
  expect([result.verdict, result.value(EXPIRY)]).toEqual(['http_status', expiry]);
  expect(result.message).toContain('cannot tell whether shop.com was renewed');
});

it('waits longer after each failure, up to an hour, and recovers', async () => {
  const { registry, ask } = await setUp({});
  registry.away = answer(500);
  await ask();
  await ask();
  for (const minutes of [1, 2, 4, 8, 16, 32, 60, 60]) {
    const before = registry.requests.length;
    pass(minutes * MINUTE - 1000);
    expect((await ask()).message).toContain('the next try is at');
    expect(registry.requests).toHaveLength(before);
    pass(1000);
    await ask();
    expect(registry.requests).toHaveLength(before + 1);
  }
  registry.away = undefined;
  pass(HOUR);
  expect((await ask()).verdict).toBe('up');
});

it.each([
  [429, 'seconds', () => '7200', 2 * HOUR],
  [429, 'a date', () => new Date(Date.now() + 2 * HOUR + 1000).toUTCString(), 2 * HOUR + 1000],
  [429, 'nonsense', () => 'soon', 5 * MINUTE],
  [429, 'years', () => '999999999', DAY],
  [503, 'seconds', () => '90', 90_000],
])('leaves the whole server alone after a %i with %s in Retry-After', async (status, _form, header, pauseMs) => {
  const { registry, ask } = await setUp({ expiry: inDays(200) });
  await ask();
  pass(DAY);
  registry.away = rdapJson(status, {}, { 'retry-after': header() });
  expect((await ask()).verdict).toBe('up');
  registry.away = undefined;
  pass(pauseMs - 2000);
  expect([(await ask()).verdict, (await ask('other.com')).verdict]).toEqual(['up', 'http_status']);
  expect(registry.requests).toHaveLength(2);
  pass(2000);
  expect([(await ask()).value(CHECKED), (await ask('other.com')).verdict]).toEqual([inDays(0), 'domain_not_found']);
});

it.each([
  '% Query limit exceeded',
  'Please go away for 40 Seconds',
  'Please maintain at least 10-second time before the next enquiry.',
  '-3: IP address blocked',
  'query_status: 440 Request Denied',
])('leaves a WHOIS server alone that says %j', async (refusal) => {
  const whois = await serveWhois(`${refusal}\n`);
  const ask = await proberFor({ whois_server: whois.address });
  for (const name of ['a.io', 'a.io', 'b.io']) expect((await ask(name)).verdict).toBe('protocol_error');
  expect(whois.queries).toHaveLength(1);
});

it('pauses the server behind a redirect, and not the one that redirects', async () => {
  const [limited, willing] = [await serveHttp(rdapJson(429, {})), await serveRdap({ 'a.net': {} })];
  const { url } = await serveHttp(({ url: path }, response) =>
    response.writeHead(302, { location: (path.endsWith('.org') ? limited : willing).url + path }).end(),
  );
  const ask = await proberFor({ rdap_url: url });
  for (const name of ['a.org', 'b.org']) expect((await ask(name)).verdict).toBe('http_status');
  expect([(await ask('a.net')).verdict, limited.requests.length]).toEqual(['up', 1]);
});

it('keeps asking the registry while a registrar is paused', async () => {
  const registrar = await serveRdap({ 'shop.com': { expiry: inDays(-3) } });
  const links = [{ rel: 'related', href: `${registrar.url}/domain/shop.com` }];
  const { ask, registry } = await setUp({ expiry: inDays(362), links });
  await ask();
  registrar.away = rdapJson(429, {}, { 'retry-after': '86400' });
  pass(HOUR);
  expect((await ask()).verdict).toBe('domain_expired');
  registry.domains['shop.com'].expiry = inDays(727);
  pass(HOUR);
  expect((await ask()).verdict).toBe('up');
});

it('does not need a registrar again that has been paid', async () => {
  const registrar = await serveRdap({ 'shop.com': { expiry: inDays(362) } });
  const links = [{ rel: 'related', href: `${registrar.url}/domain/shop.com` }];
  const { ask } = await setUp({ expiry: inDays(362), links });
  await ask();
  registrar.away = answer(500);
  pass(DAY);
  expect((await ask()).value(CHECKED)).toBe(inDays(0));
});

it('soon asks WHOIS again for a date that it did not give, and keeps the one that it gave', async () => {
  let reply = 'Back soon\n';
  const { ask } = await setUp({}, { whois_server: (await serveWhois(() => reply)).address });
  expect((await ask()).verdict).toBe('up');
  reply = `Expires: ${iso(inDays(-1))}\n`;
  pass(15 * MINUTE);
  expect((await ask()).verdict).toBe('domain_expired');
  reply = 'Back soon\n';
  pass(HOUR);
  expect((await ask()).verdict).toBe('domain_expired');
});

it.each([500, 404])('does not take a registrar that answers %i for a renewal', async (status) => {
  const registrar = await serveRdap({
    'shop.com': { events: [{ eventAction: 'registrar expiration', eventDate: iso(inDays(-3)) }] },
  });
  const links = [{ rel: 'related', href: `${registrar.url}/domain/shop.com` }];
  const { ask } = await setUp({ expiry: inDays(362), status: ['auto renew period'], links });
  await ask();
  registrar.away = answer(status, {}, '');
  pass(HOUR);
  expect(await ask()).toMatchObject({ verdict: 'domain_expired', message: expect.stringContaining('no newer answer') });
});

it('sees a new hold while the registrar is away', async () => {
  const registrar = await serveRdap({ 'shop.com': { expiry: inDays(300) } });
  const links = [{ rel: 'related', href: `${registrar.url}/domain/shop.com` }];
  const { ask, registry } = await setUp({ expiry: inDays(362), status: ['auto renew period'], links });
  expect((await ask()).verdict).toBe('up');
  registrar.away = answer(500);
  registry.domains['shop.com'].status.push('server hold');
  pass(2 * HOUR);
  expect((await ask()).verdict).toBe('unhealthy');
});

it('goes on with the last bootstrap file while there is no new one', async () => {
  const registry = await serveRdap({ 'shop.com': { expiry: inDays(100) } });
  const bootstrap = await serveHttp(rdapJson(200, { services: [[['com'], [registry.url]]] }));
  const ask = await proberFor({ bootstrap_url: bootstrap.url });
  await ask();
  bootstrap.stop();
  pass(2 * DAY);
  expect((await ask()).value(CHECKED)).toBe(inDays(0));
});
