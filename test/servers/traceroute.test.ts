import { readdirSync, readFileSync } from 'node:fs';
import { afterEach, beforeAll, describe, expect, it } from 'vitest';
import { proberContract } from '../support/contract.ts';
import { allowPingSockets, newNamespace, shell } from '../support/namespaces.ts';
import { eventually, SONDE, startExporter } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const traceroute = moduleOf('traceroute');
const NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];
const openSockets = () =>
  ['udp', 'raw', 'icmp'].flatMap((kind) => readFileSync(`/proc/net/${kind}`, 'utf8').trim().split('\n').slice(1))
    .length;

// Here -0- first -1- left -2- last -3- far, and a second way: first -4- right -5- last. The numbers are the links'.
// Every namespace keeps the kernel's default limits on ICMP errors.
const address = (family, link, host) =>
  family === 4 ? `198.51.100.${16 * link + host}` : `2001:db8:${link + 1}::${host}`;
const SILENT = address(4, 3, 3);
const nodes = {};
let sonde;

/** Sets a node's IPv4 and IPv6 route to the subnet of `link`, or its default route, through one or more neighbours. */
function route(node, link, ...through) {
  const commands = [4, 6].map((family) => {
    const subnet = link === 'default' ? link : `${address(family, link, 0)}/${family === 4 ? 28 : 64}`;
    const hops = through.map((next) => `nexthop via ${address(family, ...next)}`);
    return `ip -${family} route replace ${subnet} ${hops.join(' ')}`;
  });
  return shell(commands.join(';'), nodes[node]);
}

const undo = [];
afterEach(async () => {
  for (const step of undo.splice(0)) await step();
});

/** Adds a firewall rule until the test ends. */
async function filter(node, hook, rule) {
  await shell(
    `nft 'add table inet t; add chain inet t ${hook} { type filter hook ${hook} priority 0; }; add rule inet t ${hook} ${rule}'`,
    nodes[node],
  );
  undo.push(() => shell(`nft 'add table inet t; delete table inet t'`, nodes[node]));
}

async function reroute(...through) {
  undo.push(() => route('first', 3, [1, 2]));
  await route('first', 3, ...through);
}

beforeAll(async () => {
  for (const name of ['first', 'left', 'right', 'last', 'far']) nodes[name] = await newNamespace();
  for (const namespace of [undefined, ...Object.values(nodes)])
    await shell(
      `sysctl -q net.ipv6.conf.default.accept_dad=0 net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
       sysctl -q net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.default.rp_filter=0; ip link set lo up`,
      namespace,
    );
  const links = ['here first', 'first left', 'left last', 'last far', 'first right', 'right last'];
  for (const [link, ends] of links.entries()) {
    const [near, far] = ends.split(' ').map((name) => nodes[name]);
    const up = (host) =>
      `ip addr add ${address(4, link, host)}/28 dev link${link}; ip addr add ${address(6, link, host)}/64 dev link${link} nodad; ip link set link${link} up`;
    await shell(`ip link add link${link} type veth peer link${link} netns ${far}; ${up(1)}`, near);
    await shell(up(2), far);
  }
  await route('here', 3, [0, 2]);
  await route('first', 3, [1, 2]);
  await route('left', 3, [2, 2]);
  await route('right', 3, [5, 2]);
  for (const [node, link] of Object.entries({ left: 1, right: 4, last: 2, far: 3 }))
    await route(node, 'default', [link, 1]);
  await shell(`ip route add blackhole ${SILENT}`, nodes.last);
  allowPingSockets(true);

  const modules = { udp: traceroute(), icmp: traceroute({ protocol: 'icmp' }) };
  sonde = await startExporter({ modules }, { command: [...NOBODY, ...SONDE] });
  // The first packets wait for the links to come up.
  for (const family of [4, 6])
    await eventually(async () => expect((await trace('icmp', family)).hops).toEqual([1, 2, 3, 4]));
});

function summary(result) {
  const hops = result.all('probe_traceroute_hop_rtt_seconds').map(({ labels }) => Number(labels.hop));
  const [count, hash] = [result.value('probe_traceroute_hops'), result.value('probe_traceroute_path_hash')];
  return { verdict: result.verdict, hops, count, hash };
}

const trace = async (protocol, family) => summary(await sonde.probe(protocol, address(family, 3, 2)));
const WHOLE = { verdict: 'up', hops: [1, 2, 3, 4], count: 4, hash: expect.any(Number) };

proberContract('traceroute', () => ({
  healthy: { target: address(4, 3, 2) },
  hanging: { target: SILENT, reason: 'unreachable', openSockets, seen: ['probe_ip_protocol'] },
}));

describe.each([
  ['udp', 4],
  ['udp', 6],
  ['icmp', 4],
  ['icmp', 6],
])('without root, by %s over IPv%i', (protocol, family) => {
  const EXPIRED = `${family === 4 ? 'icmp' : 'icmpv6'} type time-exceeded`;
  let usual;
  beforeAll(async () => {
    usual = await trace(protocol, family);
  });

  it('finds the same path each time, also once the rate limits are used up', async () => {
    expect(usual).toEqual(WHOLE);
    for (let count = 0; count < 6; count++) expect(await trace(protocol, family)).toEqual(usual);
  });

  it('asks again for an answer that was lost', async () => {
    await filter('left', 'output', `${EXPIRED} numgen inc mod 1000 0 drop`);
    await filter('far', 'input', 'meta l4proto udp numgen inc mod 1000 0 drop');
    expect(await trace(protocol, family)).toEqual(usual);
  });

  it('passes a hop that is always silent, with a steady hash', async () => {
    await filter('left', 'output', `${EXPIRED} drop`);
    const first = await trace(protocol, family);
    expect(first).toEqual({ ...WHOLE, hops: [1, 3, 4] });
    expect(await trace(protocol, family)).toEqual(first);
  });

  it('has another hash for another route of the same length', async () => {
    await reroute([4, 2]);
    const changed = await trace(protocol, family);
    expect(changed).toEqual(WHOLE);
    expect(changed.hash).not.toBe(usual.hash);
  });

  it('names a router that rejects, even if it says "port unreachable"', async () => {
    await filter('left', 'forward', 'reject');
    expect(await trace(protocol, family)).toEqual({ verdict: 'unreachable', hops: [1, 2], count: 2, hash: undefined });
    const sentence = `the last hop that answered is ${address(family, 1, 2)} (hop 2), which rejected the packet: port unreachable`;
    await eventually(() => expect(sonde.output).toContain(sentence));
  });
});

it.each([4, 6])('keeps to one of two equal routes, over IPv%i', async (family) => {
  // By ports for IPv4, and by the flow label for IPv6.
  await shell('sysctl -q net.ipv4.fib_multipath_hash_policy=1', nodes.first);
  await reroute([1, 2], [4, 2]);
  const first = await trace('udp', family);
  expect(first).toEqual(WHOLE);
  for (let count = 0; count < 6; count++) expect(await trace('udp', family)).toEqual(first);
});

it('places routers that quote none of a UDP payload', async () => {
  const usual = await trace('udp', 4);
  // Both IP headers, ICMP's and UDP's. What is cut off adds nothing to the checksum.
  await filter('last', 'output', 'icmp type time-exceeded ip length set 56');
  await filter('far', 'output', 'icmp type destination-unreachable ip length set 56');
  expect(await trace('udp', 4)).toEqual(usual);
  await filter('left', 'output', 'icmp type time-exceeded drop');
  expect(await trace('udp', 4)).toEqual({ ...WHOLE, hops: [1, 3, 4] });
});

it('has reached a target whose own firewall rejects', async () => {
  await filter('far', 'input', 'meta l4proto udp reject with icmpx admin-prohibited');
  expect(await trace('udp', 4)).toEqual(WHOLE);
});

it('keeps the hops before a silent target', async () => {
  await filter('far', 'input', 'meta l4proto udp drop');
  const result = await probe(traceroute({}, { timeout: '60s' }), address(4, 3, 2));
  expect(summary(result)).toEqual({ verdict: 'unreachable', hops: [1, 2, 3], count: 3, hash: undefined });
  expect(result.message).toBe('198.51.100.50 was not reached; the last hop that answered is 198.51.100.34 (hop 3)');
});

it('tells max_hops, a loop and a missing route', async () => {
  expect((await probe(traceroute({ max_hops: 2 }), address(4, 3, 2))).message).toMatch(/\(hop 2\), and max_hops/);
  await route('left', 3, [1, 1]);
  undo.push(() => route('left', 3, [2, 2]));
  expect((await probe(traceroute({ max_hops: 4 }), address(6, 3, 2))).message).toContain('routing loop');
  expect((await probe(traceroute(), '203.0.113.1')).verdict).toBe('unreachable');
});

it('passes without a hash if the timeout leaves no time to ask a silent hop again', async () => {
  await filter('left', 'output', 'icmp type time-exceeded drop');
  const result = await probe(traceroute({ protocol: 'icmp' }, { timeout: '1s' }), address(4, 3, 2));
  expect(summary(result)).toMatchObject({ verdict: 'up', count: 4, hash: undefined });
});

it('gives addresses to checks, and to no label, on a raw socket too', async () => {
  allowPingSockets(false);
  undo.push(() => allowPingSockets(true));
  for (const family of [4, 6]) {
    const way = [0, 1, 2, 3].map((link) => address(family, link, 2));
    const expr = `traceroute.reached && traceroute.hops.map(h, h.address) == ${JSON.stringify(way)}`;
    const result = await probe(traceroute({ protocol: 'icmp' }, { checks: [{ name: 'way', expr }] }), way[3]);
    expect(summary(result), result.message).toEqual(WHOLE);
    for (const hop of way) expect(result.text).not.toContain(hop);
  }
  expect([(await trace('icmp', 4)).verdict, (await trace('udp', 4)).verdict]).toEqual(['config_error', 'up']);
});

it('keeps probes of one target apart, and leaves no descriptor open', async () => {
  await filter('left', 'output', 'icmpv6 type time-exceeded drop');
  // But for the scrapers' connections, which stay open.
  const descriptors = () =>
    readdirSync(`/proc/${sonde.child.pid}/fd`).length -
    readFileSync('/proc/net/tcp', 'utf8')
      .split('\n')
      .filter((line) => line.includes(`: 0100007F:${sonde.port.toString(16).toUpperCase()}`) && / 0[1A] /.test(line))
      .length;
  const before = descriptors();
  const results = await Promise.all(['udp', 'icmp', 'udp', 'icmp'].map((protocol) => trace(protocol, 6)));
  for (const result of results) expect(result).toMatchObject({ verdict: 'up', count: 4 });
  const foreign = await probe(traceroute({ source_ip_address: '198.51.100.9' }), address(4, 3, 2));
  expect([foreign.verdict, openSockets()]).toEqual(['config_error', 0]);
  await eventually(() => expect(descriptors()).toBe(before));
});

it('gives no verdict if it stood still until its deadline', async () => {
  const hurried = await startExporter({ modules: { m: traceroute({}, { timeout: '2s' }) } });
  const answer = fetch(`${hurried.url}/probe?module=m&target=${SILENT}`);
  await eventually(() => expect(openSockets()).toBe(1));
  hurried.child.kill('SIGSTOP');
  setTimeout(() => hurried.child.kill('SIGCONT'), 2000);
  expect((await answer).status).toBe(503);
});
