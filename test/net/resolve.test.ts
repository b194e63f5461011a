import dnsPacket from 'dns-packet';
import { expect, it } from 'vitest';
import { Probe } from '../../src/context/probe.ts';
import { dialAny } from '../../src/net/dial.ts';
import { candidates } from '../../src/net/dns/lookup.ts';
import { parseHosts, parseResolvConf } from '../../src/net/dns/system.ts';
import { networkOf } from '../../src/net/policy.ts';
import { resolveTarget } from '../../src/net/resolve.ts';
import { ProbeLog } from '../../src/result/log.ts';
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

function resolve(host, servers, { family = 6, fallback = true, conf = 'search' } = {}) {
  const config = {
    ...parseResolvConf(conf),
    timeoutMs: 500,
    servers: servers.map(({ port }) => ({ host: '127.0.0.1', port })),
  };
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
