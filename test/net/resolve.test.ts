import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ProbeLog } from '../../src/core/log.ts';
import { addressesIn } from '../../src/net/dns/answer.ts';
import { candidates } from '../../src/net/dns/lookup.ts';
import { MalformedMessage } from '../../src/net/dns/message.ts';
import { resolveTarget } from '../../src/net/dns/resolve.ts';
import { isSilent } from '../../src/net/dns/silent-servers.ts';
import { parseHosts, parseNsswitch, parseResolvConf } from '../../src/net/dns/system.ts';
import { networkOf } from '../../src/net/policy.ts';
import { parseServices } from '../../src/net/services.ts';
import { dialAny } from '../../src/net/socket/dial.ts';
import { sourceAddressFor } from '../../src/net/socket/udp.ts';
import { Probe } from '../../src/runtime/probe.ts';
import { damaged, onlyThrows } from '../support/damage.ts';
import { replyTo, serveDns, zone } from '../support/dns.ts';
import { closedPort, serveSilence, serveUdp } from '../support/servers.ts';

const names = zone({
  'both.test': ['127.0.0.2', '127.0.0.3', '::1'],
  'four.test': ['127.0.0.4', '127.0.0.5'],
  'db.ns.svc.test': ['127.0.0.6'],
});

async function inProbe(work) {
  const probe = new Probe(new ProbeLog(), 10_000, { network: networkOf([]) });
  try {
    return await work(probe);
  } catch (failure) {
    return failure.message;
  } finally {
    probe.scope.close();
  }
}

function resolve(host, servers, { family = 6, fallback = true, conf = 'search', timeoutMs = 500 } = {}) {
  for (const server of servers) server.host = '127.0.0.1';
  const config = { ...parseResolvConf(conf), timeoutMs, servers };
  return inProbe(
    async (probe) =>
      (
        await resolveTarget(
          probe,
          host,
          { preferred_ip_protocol: family, ip_protocol_fallback: fallback },
          false,
          config,
        )
      )[0],
  );
}

it.each([
  ['both.test', {}, '::1'],
  ['both.test', { family: 4 }, '127.0.0.2'],
  ['four.test', {}, '127.0.0.5'],
  [
    'four.test',
    { fallback: false },
    'cannot resolve four.test: it has no IPv6 address, and ip_protocol_fallback is off',
  ],
  ['none.test', {}, 'cannot resolve none.test: there is no such host'],
  ['db.ns', { conf: 'search ns.svc.test svc.test\noptions ndots:5' }, '127.0.0.6'],
  ['::ffff:127.0.0.9', {}, '127.0.0.9'],
])('resolves %s with %j', async (host, options, expected) => {
  expect(await resolve(host, [await serveDns(names)], options)).toBe(expected);
});

it('moves on from servers that are closed, silent or failing', async () => {
  const failing = await serveUdp((query) => replyTo(query, { rcode: 2 }));
  const bad = [{ port: await closedPort() }, await serveUdp(() => []), failing];
  expect(await resolve('both.test', [...bad, await serveDns(names)])).toBe('::1');
  expect(await resolve('both.test', [failing])).toBe(`cannot resolve both.test: ${failing.address} answered SERVFAIL`);
});

it('asks again over TCP when truncated, and without EDNS when that is refused', async () => {
  expect(
    await resolve('both.test', [
      await serveDns((query) => replyTo(query, { flags: dnsPacket.TRUNCATED_RESPONSE }), names),
    ]),
  ).toBe('::1');
  const old = await serveUdp((query) =>
    dnsPacket.decode(query).additionals.length ? replyTo(query, { rcode: 1 }) : names(query),
  );
  expect(await resolve('both.test', [old])).toBe('::1');
});

const questionOf = (query) => dnsPacket.decode(query).questions[0];
// Longer than the probe, so that a test fails if the resolver waits for it.
const PATIENT = { timeoutMs: 30_000 };

/** A name server that ignores the first `count` queries of these types. */
function serveLossy(count, types = ['A', 'AAAA']) {
  const left = Object.fromEntries(types.map((type) => [type, count]));
  return serveUdp((query) => (left[questionOf(query).type]-- > 0 ? [] : names(query)));
}

it.concurrent('asks the same server again after a lost query, before one that may not know the name', async () => {
  const [lossy, outside] = [await serveLossy(1), await serveUdp(zone({}))];
  expect(await resolve('both.test', [lossy, outside], PATIENT)).toBe('::1');
  expect(outside.heard).toEqual([]);
});

it.concurrent.each([
  [6, 1, 'AAAA', '::1'],
  [6, Infinity, 'AAAA', '127.0.0.3'],
  [4, 1, 'A', '127.0.0.2'],
  [4, Infinity, 'A', '::1'],
])('prefers IPv%i when %d %s queries are lost', async (family, count, type, expected) => {
  expect(await resolve('both.test', [await serveLossy(count, [type])], { ...PATIENT, family })).toBe(expected);
});

it.concurrent('gets through the search list when AAAA is never answered', async () => {
  const options = { ...PATIENT, conf: 'search a.test b.test svc.test\noptions ndots:5' };
  expect(await resolve('db.ns', [await serveLossy(Infinity, ['AAAA'])], options)).toBe('127.0.0.6');
});

it.concurrent('waits for A although AAAA is NXDOMAIN', async () => {
  let lost = 2;
  const server = await serveUdp((query) =>
    questionOf(query).type === 'AAAA' ? replyTo(query, { rcode: 3 }) : lost-- ? [] : names(query),
  );
  expect(await resolve('four.test', [server], PATIENT)).toBe('127.0.0.5');
});

it.concurrent('remembers a silent server until it answers again', async () => {
  let isUp = false;
  const servers = [await serveUdp((query) => (isUp ? names(query) : [])), await serveUdp(names)];
  const conf = `search ${[...'abcde'].map((label) => `${label}.test`).join(' ')} svc.test\noptions ndots:5`;
  expect(await resolve('db.ns', servers, { ...PATIENT, conf, family: 4, fallback: false })).toBe('127.0.0.6');
  // A whole turn would have been long enough to ask again.
  expect(servers[0].heard.filter(({ message }) => questionOf(message).name === 'db.ns.b.test')).toHaveLength(1);
  expect(servers.map(isSilent)).toEqual([true, false]);
  isUp = true;
  expect(await resolve('both.test', servers, PATIENT)).toBe('::1');
  expect(servers.map(isSilent)).toEqual([false, false]);
});

it.concurrent('does not take a server for silent because it drops AAAA queries', async () => {
  const servers = [await serveLossy(Infinity, ['AAAA']), await serveUdp(names)];
  expect(await resolve('both.test', servers)).toBe('::1');
  expect(isSilent(servers[0])).toBe(false);
});

it.concurrent('takes a late answer from a server whose turn is over', async () => {
  const second = await serveUdp(() => []);
  const first = await serveUdp((query) => (second.heard.length ? names(query) : []));
  expect(await resolve('both.test', [first, second], PATIENT)).toBe('::1');
});

it('moves on from a server that refuses, only refers, or sends a broken answer', async () => {
  const referring = await serveUdp((query) => dnsPacket.encode({ ...dnsPacket.decode(query), type: 'response' }));
  const broken = await serveUdp((query) => names(query).subarray(0, -1));
  const refusing = await serveUdp((query) => replyTo(query, { rcode: 5 }));
  expect(await resolve('both.test', [referring, broken, refusing, await serveUdp(names)])).toBe('::1');
  expect(await resolve('both.test', [broken], { fallback: false })).toMatch('sent a broken answer: it is cut short');
});

it('follows rotate and single-request', async () => {
  const servers = [
    await serveUdp(zone({ 'x.test': ['127.0.0.2'] })),
    await serveUdp(zone({ 'x.test': ['127.0.0.3'] })),
  ];
  const rotated = () => resolve('x.test.', servers, { ...PATIENT, conf: 'options rotate' });
  expect([await rotated(), await rotated()].sort()).toEqual(['127.0.0.2', '127.0.0.3']);
  const lossy = await serveLossy(1, ['A']);
  expect(await resolve('both.test.', [lossy], { ...PATIENT, conf: 'options single-request' })).toBe('::1');
  expect(lossy.heard.map(({ message }) => questionOf(message).type)).toEqual(['A', 'A', 'AAAA']);
});

it('keeps .onion names from the name server', async () => {
  const server = await serveUdp(names);
  expect(await resolve('hidden.onion', [server])).toMatch('RFC 7686');
  expect(server.heard).toEqual([]);
});

const a = (name, data, rest = {}) => ({ type: 'A', name, data, ...rest });
const cname = (name, data) => ({ type: 'CNAME', name, data });
const answer = (answers, rest = {}) =>
  dnsPacket.encode({ type: 'response', questions: [{ type: 'A', name: 'www.test' }], answers, ...rest });

it.each([
  ['another name', [a('ns.test', '127.0.0.9'), a('WWW.test', '127.0.0.2')], ['127.0.0.2']],
  ['another class', [a('www.test', '127.0.0.9', { class: 'CH' })], []],
  ['another type', [{ type: 'AAAA', name: 'www.test', data: '::1' }], []],
  [
    'a chain out of order',
    [a('c.test', '127.0.0.2'), cname('b.test', 'C.test'), cname('www.test', 'b.test')],
    ['127.0.0.2'],
  ],
  ['another name’s chain', [cname('b.test', 'c.test'), a('c.test', '127.0.0.9')], []],
  ['a loop', [cname('www.test', 'b.test'), cname('b.test', 'www.test')], []],
])('takes only the records that answer the question: %s', (_what, records, expected) => {
  expect(addressesIn(answer(records), 'wWw.test', 4)).toEqual(expected);
});

it('keeps an address whatever follows it', () => {
  fc.assert(
    fc.property(fc.uint8Array(), fc.nat(0xffff), fc.nat(0xffff), (tail, authorities, additionals) => {
      const reply = Buffer.concat([answer([a('www.test', '127.0.0.2')]), tail]);
      reply.writeUInt16BE(authorities, 8);
      reply.writeUInt16BE(additionals, 10);
      expect(addressesIn(reply, 'www.test', 4)).toEqual(['127.0.0.2']);
    }),
  );
  const cut = answer([a('www.test', '127.0.0.2'), a('www.test', '127.0.0.3')]).subarray(0, -1);
  expect(addressesIn(cut, 'www.test', 4)).toEqual(['127.0.0.2']);
});

it('reads or refuses any damaged answer', async () => {
  const replies = damaged(answer([cname('www.test', 'b.test'), a('b.test', '127.0.0.2')]));
  await fc.assert(
    fc.asyncProperty(replies, (reply) => onlyThrows(MalformedMessage, () => addressesIn(reply, 'www.test', 4))),
    { numRuns: 2000 },
  );
});

it('finds the source address for a destination', async () => {
  expect(await inProbe((probe) => sourceAddressFor(probe, '127.0.0.9'))).toBe('127.0.0.1');
  expect(await inProbe((probe) => sourceAddressFor(probe, '::1'))).toBe('::1');
});

it.each([
  ['', 'files dns'],
  ['#hosts: dns\nnetworks: dns\nhosts:', 'files dns'],
  ['passwd: files\r\n hosts:\tdns files\r\n', 'dns files'],
  ['hosts: files # dns', 'files'],
  ['hosts:dns', 'dns'],
  ['hosts: files mdns4_minimal [NOTFOUND=return] dns myhostname', 'files dns'],
  ['hosts: mymachines resolve [!UNAVAIL=return] files myhostname dns', 'files dns'],
  ['hosts: resolve files', 'dns files'],
  ['hosts: files[ NOTFOUND=return UNAVAIL=return ]', 'files'],
])('reads %j in nsswitch.conf', (text, expected) => expect(parseNsswitch(text).join(' ')).toBe(expected));

it('holds the options of resolv.conf to their limits', () => {
  expect(parseResolvConf('domain a.test b.test\noptions ndots:99 timeout:9999999999 attempts:99 usevc')).toMatchObject({
    search: ['a.test'],
    ndots: 15,
    timeoutMs: 30_000,
    attempts: 5,
    useTcp: true,
  });
});

it('reads a services file', () => {
  const text = 'http\t80/tcp WWW # web\r\nntp 123/udp\namqp 5672/sctp\nodd x/tcp\n#old 1/tcp';
  expect(Object.fromEntries(parseServices(text))).toEqual({ 'http/tcp': 80, 'www/tcp': 80, 'ntp/udp': 123 });
});

it('orders the search list by ndots', () => {
  const config = parseResolvConf(
    '# note\nsearch a.test b.test.\noptions ndots:2 timeout:1\nnameserver 127.0.0.1 ; note',
  );
  expect(config).toMatchObject({ servers: [{ host: '127.0.0.1', port: 53 }], timeoutMs: 1000 });
  expect(['x.y', 'x.y.z', 'x.'].map((host) => candidates(host, config))).toEqual([
    ['x.y.a.test', 'x.y.b.test', 'x.y'],
    ['x.y.z', 'x.y.z.a.test', 'x.y.z.b.test'],
    ['x'],
  ]);
});

it('reads a hosts file', () => {
  expect([...parseHosts('127.0.0.2\tOne two. # three\r\n::0001 one\nnonsense four')]).toEqual([
    ['one', ['127.0.0.2', '::1']],
    ['two', ['127.0.0.2']],
  ]);
});

it('dials a name’s next address when one fails', async () => {
  const { port, address } = await serveSilence();
  expect(await inProbe(async (probe) => (await dialAny(probe, { host: 'x', port }, ['::1', '127.0.0.1'])).peer)).toBe(
    address,
  );
});
