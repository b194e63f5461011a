import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { proberContract } from '../support/contract.ts';
import { allowPingSockets, newNamespace, shell } from '../support/namespaces.ts';
import { eventually, SONDE, startExporter } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const icmp = moduleOf('icmp');
const openSockets = () =>
  ['raw', 'icmp'].flatMap((kind) => readFileSync(`/proc/net/${kind}`, 'utf8').trim().split('\n').slice(1)).length;

// Here — router — far host, all in namespaces of the test's own. The second link has a small MTU.
const FAR = { 4: '198.51.100.130', 6: '2001:db8:2::2' };
const SILENT = '198.51.100.131';
beforeAll(async () => {
  const [router, far] = [await newNamespace(), await newNamespace()];
  const up = (link, v4, v6) =>
    `ip addr add ${v4}/25 dev ${link}; ip addr add ${v6}/64 dev ${link} nodad; ip link set ${link} up;`;
  const noDad = 'sysctl -q net.ipv6.conf.default.accept_dad=0;';
  for (const namespace of [undefined, router, far]) await shell(noDad, namespace);
  await shell(
    `ip link add here type veth peer near netns ${router}; ${up('here', '198.51.100.2', '2001:db8:1::2')} ip addr add 198.51.100.3/25 dev here`,
  );
  await shell(
    `ip link add onward mtu 1300 type veth peer far mtu 1300 netns ${far}; ${up('near', '198.51.100.1', '2001:db8:1::1')} ${up('onward', '198.51.100.129', '2001:db8:2::1')}
     sysctl -q net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 net.ipv4.icmp_ratelimit=0 net.ipv6.icmp.ratelimit=0`,
    router,
  );
  await shell(
    `${up('far', FAR[4], FAR[6])} ip addr add ${SILENT}/25 dev far; ip route add default via 198.51.100.129; ip route add default via 2001:db8:2::1
     nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in ip daddr ${SILENT} drop; add rule ip t in ip saddr 198.51.100.3 drop'
     nft 'add rule ip t in ip length 128 numgen inc mod 4 0 drop'`,
    far,
  );
  await shell('ip route add 198.51.100.128/25 via 198.51.100.1; ip route add 2001:db8:2::/64 via 2001:db8:1::1');
});

describe.each([
  ['raw sockets', false],
  ['ping sockets', true],
])('with %s', (_, allowed) => {
  beforeAll(() => allowPingSockets(allowed));

  proberContract('icmp', () => ({
    healthy: { target: FAR[4] },
    hanging: { target: SILENT, reason: 'packet_loss', openSockets, seen: ['probe_ip_protocol'] },
  }));

  it.each([4, 6])('pings over IPv%i, and counts the hops', async (family) => {
    const result = await probe(icmp({ ttl: 2, payload_size: 1000 }), FAR[family]);
    expect([result.verdict, result.value('probe_icmp_reply_hop_limit'), result.value('probe_ip_protocol')]).toEqual([
      'up',
      63,
      family,
    ]);
    expect(result.value('probe_icmp_duration_seconds', { phase: 'rtt' })).toBeGreaterThan(0);
    expect(await probe(icmp({ ttl: 1 }), FAR[family])).toMatchObject({
      verdict: 'unreachable',
      message: expect.stringContaining('the ttl ran out'),
    });
  });

  it('finds a small MTU with dont_fragment', async () => {
    const verdict = async (payload_size, dont_fragment) =>
      (await probe(icmp({ payload_size, dont_fragment }), FAR[4])).verdict;
    expect([await verdict(1272, true), await verdict(1273, true), await verdict(1273, false)]).toEqual([
      'up',
      'unreachable',
      'up',
    ]);
  });

  it('sends from source_ip_address', async () => {
    const from = (source_ip_address) => probe(icmp({ source_ip_address }, { timeout: '500ms' }), FAR[4]);
    const dropped = await from('198.51.100.3');
    expect([(await from('198.51.100.2')).verdict, dropped.verdict, (await from('198.51.100.9')).verdict]).toEqual([
      'up',
      'packet_loss',
      'config_error',
    ]);
    expect(dropped.value('probe_icmp_duration_seconds', { phase: 'rtt' })).toBe(0);
  });

  it('measures loss and jitter where every fourth packet is dropped', async () => {
    const result = await probe(
      icmp(
        { count: 8, interval: '10ms', payload_size: 100 },
        { checks: [{ expr: 'icmp.received == icmp.sent', severity: 'warn' }] },
      ),
      FAR[4],
    );
    expect([result.verdict, result.value('probe_icmp_packet_loss_ratio'), result.value('probe_check_success')]).toEqual(
      ['up', 0.25, 0],
    );
    const [min, avg, max, stddev] = result.all('probe_icmp_rtt_seconds').map(({ value }) => value);
    expect(0 < min && min < avg && avg < max && 0 < stddev && stddev < max).toBe(true);
    const lost = await probe(icmp({ count: 3, interval: '10ms' }, { timeout: '500ms' }), SILENT);
    expect([lost.verdict, lost.value('probe_icmp_packet_loss_ratio')]).toEqual(['packet_loss', 1]);
  });

  it('counts no loss for the pings that the timeout leaves no time for', async () => {
    const result = await probe(icmp({ count: 100, interval: '100ms' }, { timeout: '500ms' }), FAR[4]);
    expect([result.verdict, result.value('probe_icmp_packet_loss_ratio')]).toEqual(['up', 0]);
  });

  it('takes no other probe’s reply or error', async () => {
    const sonde = await startExporter({
      modules: {
        ok: icmp(),
        short: icmp({ ttl: 1 }),
        lost: icmp({ source_ip_address: '198.51.100.3' }, { timeout: '1s' }),
      },
    });
    const names = ['lost', 'ok', 'short', 'ok', 'short', 'ok'];
    const results = await Promise.all(names.map((name) => sonde.probe(name, FAR[4])));
    expect(results.map(({ verdict }) => verdict)).toEqual([
      'packet_loss',
      'up',
      'unreachable',
      'up',
      'unreachable',
      'up',
    ]);
  });

  it('works without CAP_NET_RAW only if ping sockets are allowed, and else says what to do', async () => {
    const sonde = await startExporter(
      { modules: { m: icmp() } },
      { command: ['setpriv', '--bounding-set=-net_raw', '--inh-caps=-net_raw', ...SONDE] },
    );
    expect((await sonde.probe('m', FAR[4])).verdict).toBe(allowed ? 'up' : 'config_error');
    if (!allowed) await eventually(() => expect(sonde.output).toMatch(/ping_group_range.*CAP_NET_RAW/));
  });
});

it('reports a host without a route', async () => {
  expect((await probe(icmp(), '203.0.113.1')).verdict).toBe('unreachable');
});
