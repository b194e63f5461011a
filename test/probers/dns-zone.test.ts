import dnsPacket from 'dns-packet';
import { expect, it } from 'vitest';
import { replyTo, zone } from '../support/dns.ts';
import { closedPort, serveUdp } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const port = await closedPort();
const questions = [];
const soa = (query, serial) => {
  const { flags, questions: asked } = dnsPacket.decode(query);
  const [{ name, type }] = asked;
  questions.push({ name, type, wantsRecursion: Boolean(flags & dnsPacket.RECURSION_DESIRED) });
  return replyTo(query, { answers: [{ name, type: 'SOA', data: { mname: 'ns', rname: 'admin', serial } }] });
};
const withoutAuthority = (reply) => reply.fill(0x80, 2, 3);
const SERVERS = {
  '127.0.0.1': (query) => soa(query, 5),
  '127.0.0.2': (query) => soa(query, 5),
  '127.0.0.3': (query) => soa(query, 4_000_000_000),
  '127.0.0.4': (query) => withoutAuthority(replyTo(query, { rcode: 5 })),
  '127.0.0.5': (query) => withoutAuthority(replyTo(query)),
};
for (const [host, reply] of Object.entries(SERVERS)) await serveUdp(reply, { host, port });

const ZONES = {
  'good.test': ['A.ns.test'],
  'stale.test': ['a.ns.test', 'b.ns.test'],
  'lame.test': ['a.ns.test', 'refuses.ns.test', 'refers.ns.test'],
  'gone.test': ['a.ns.test', 'gone.ns.test', 'silent.ns.test'],
  'only-gone.test': ['gone.ns.test'],
  'crowd.test': Array.from({ length: 33 }, (_, index) => `n${index}.test`),
  'wide.test': ['wide.ns.test', ...Array.from({ length: 31 }, (_, index) => `n${index}.test`)],
};
const addresses = zone({
  'www.good.test': [],
  'a.ns.test': ['127.0.0.1', '127.0.0.2'],
  'b.ns.test': ['127.0.0.3'],
  'refuses.ns.test': ['127.0.0.4'],
  'refers.ns.test': ['127.0.0.5'],
  'wide.ns.test': Array.from({ length: 9 }, (_, index) => `127.0.1.${index + 1}`),
});
const resolver = await serveUdp((query) => {
  const [{ name }] = dnsPacket.decode(query).questions;
  const records = (name) => ZONES[name].map((data) => ({ name, type: 'NS', data }));
  if (name === 'silent.ns.test') return undefined;
  if (name === 'broken.test') return replyTo(query, { rcode: 2 });
  if (name === 'alias.test')
    return replyTo(query, { answers: [{ name, type: 'CNAME', data: 'good.test' }, ...records('good.test')] });
  return ZONES[name] ? replyTo(query, { answers: records(name) }) : addresses(query);
});

const moduleWith = (settings, more) =>
  moduleOf('dns')(
    { all_nameservers: true, ...settings },
    { resolver: resolver.address, agree_on: { serial: 'dns.serial' }, ...more },
  );

/** Gives a line for each result, and the comparisons. */
async function ask(zones, settings, more) {
  const sonde = await startSonde({ modules: { m: moduleWith(settings, more) } });
  const targets = zones.split(' ').map((name) => `target=${name}:${port}`);
  const { results, agree_on } = JSON.parse((await sonde.get(`/probe?module=m&format=json&${targets.join('&')}`)).text);
  const lines = results.map(({ nameserver, address, failure }) =>
    [nameserver, address, failure?.reason ?? 'up'].filter(Boolean).join(' '),
  );
  return { lines, results, agree_on };
}
const A_IS_UP = ['a.ns.test 127.0.0.1 up', 'a.ns.test 127.0.0.2 up'];

it('asks each address of each name server for the zone’s SOA record, without recursion', async () => {
  const { all, value } = await probe(moduleWith(), `stale.test:${port}`);
  expect(all('probe_dns_serial').map(({ labels, value }) => [labels, value])).toEqual([
    [{ nameserver: 'a.ns.test', address: '127.0.0.1' }, 5],
    [{ nameserver: 'a.ns.test', address: '127.0.0.2' }, 5],
    [{ nameserver: 'b.ns.test', address: '127.0.0.3' }, 4_000_000_000],
  ]);
  expect(value('probe_distinct_values', { name: 'serial' })).toBe(2);
  expect(questions.splice(0)).toEqual(Array(3).fill({ name: 'stale.test', type: 'SOA', wantsRecursion: false }));
});

it('asks the question of the module, if it has one', async () => {
  expect((await ask('Good.test.', { query_name: 'www.good.test', query_type: 'A' })).lines).toEqual(A_IS_UP);
  expect(questions.at(-1)).toMatchObject({ name: 'www.good.test', type: 'A' });
});

it('compares each zone by itself', async () => {
  const { agree_on } = await ask('good.test stale.test');
  expect(agree_on.map(({ target, failure }) => [target, failure?.message])).toEqual([
    [`good.test:${port}`, undefined],
    [
      `stale.test:${port}`,
      `serial of stale.test:${port} differs: "5" at a.ns.test (127.0.0.1), a.ns.test (127.0.0.2); "4000000000" at b.ns.test (127.0.0.3)`,
    ],
  ]);
});

it('fails a lame server, which is no disagreement', async () => {
  const { lines, results, agree_on } = await ask('lame.test');
  expect(lines).toEqual([...A_IS_UP, 'refers.ns.test 127.0.0.5 unhealthy', 'refuses.ns.test 127.0.0.4 dns_rcode']);
  expect(results[3].failure.message).toMatch(/is lame.*lame.test SOA is REFUSED/);
  expect(agree_on[0].values).toHaveLength(1);
});

it('fails a name server without an address, and does not let it hold up the others', async () => {
  const { lines } = await ask('gone.test', {}, { timeout: '3s' });
  expect(lines).toEqual([...A_IS_UP, 'gone.ns.test resolve_failed', 'silent.ns.test timeout']);
  const { labels, message } = await probe(moduleWith({ ip_protocol_fallback: false }), 'only-gone.test');
  expect([labels('probe_success'), message]).toEqual([
    { nameserver: 'gone.ns.test' },
    expect.stringContaining('no such host'),
  ]);
});

it.each([
  ['www.good.test', 'resolve_failed', 'it has no NS records, so it is not a zone'],
  ['alias.test', 'resolve_failed', 'it has no NS records'],
  ['unknown.test', 'resolve_failed', 'there is no such name'],
  ['broken.test', 'resolve_failed', 'answered SERVFAIL'],
  ['crowd.test', 'resolve_failed', 'has 33 name servers; the limit is 32'],
  ['127.0.0.1', 'invalid_target', 'is not the name of a zone'],
  ['https://good.test', 'invalid_target', 'is not the name of a zone'],
  ['a..test', 'invalid_target', 'is not the name of a zone'],
])('fails %s as a whole', async (target, verdict, message) => {
  const result = await probe(moduleWith({}, { expect_failure: true }), target);
  expect(result).toMatchObject({ verdict, message: expect.stringContaining(message) });
  expect(result.labels('probe_success')).toEqual({});
});

it('shares the limit on addresses among the name servers', async () => {
  expect((await ask('wide.test')).results.at(-1).failure.message).toContain('has 9 addresses; the limit is 8');
});

it.each(['b.ns.test', '127.0.0.3'])('keeps to a target policy that denies %s', async (denied) => {
  questions.length = 0;
  const { lines } = await ask('stale.test', {}, { target_policy: { deny: [denied] } });
  expect(lines).toEqual([...A_IS_UP, 'b.ns.test 127.0.0.3 target_denied']);
  expect(questions).toHaveLength(2);
});

it('names each server in a suite', async () => {
  const components = { zone: { module: 'm', target: `lame.test:${port}` } };
  const sonde = await startSonde({ modules: { m: moduleWith() }, suites: { s: { components } } });
  const { failure } = JSON.parse((await sonde.get('/health/s')).text);
  expect(failure.message).toMatch(/^zone: refers.ns.test \(127.0.0.5\): the name server is lame/);
});

it.each([
  [{ transport_protocol: 'https' }, {}, /all_nameservers.*use udp or tcp/],
  [{ all_nameservers: false }, {}, /query_name.*this key is required/],
  [{}, { allow_params: ['all_nameservers'] }, /can never be set by a parameter/],
])('refuses a module with %j %j', (settings, more, error) =>
  expect(startSonde({ modules: { m: moduleWith(settings, more) } })).rejects.toThrow(error),
);
