import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { zone } from '../support/dns.ts';
import { SONDE, startExporter } from '../support/process.ts';
import { serveTcp, serveUdp } from '../support/servers.ts';

const names = zone({
  'moved.test': ['127.0.0.2'],
  'remote.test': ['127.0.0.2'],
  // This network has no route to 192.0.2.0/24.
  'routed.test': ['192.0.2.1', '127.0.0.2', '192.0.2.2'],
});
await serveUdp((query) => (query.includes('silent') ? [] : names(query)), { host: '127.0.0.53', port: 53 });
await serveTcp(() => {}, { host: '127.0.0.2', port: 7000 });
const discard = await serveUdp(() => [], { host: '127.0.0.2', port: 9 });

/** Starts Sonde with files of its own in /etc, and gives a function that tells a target's verdict. */
async function startWith(sources) {
  const etc = scratch();
  etc.write('nsswitch.conf', `hosts: ${sources}\n`);
  etc.write('resolv.conf', 'nameserver 127.0.0.53\nsearch\n');
  etc.write('hosts', '127.0.0.3 moved.test\n127.0.0.2 local.test silent.test\n');
  etc.write('services', 'shop 7000/tcp\nshop 7001/udp\nradio 7000/udp\n');
  const modules = {
    ip6: { prober: 'tcp', timeout: '4s' },
    ip4: { prober: 'tcp', tcp: { preferred_ip_protocol: 'ip4' } },
  };
  const command = ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0" /etc && exec "$@"', etc.path, ...SONDE];
  const { probe } = await startExporter({ modules }, { command });
  return async (target, module = 'ip6') => (await probe(module, target)).verdict;
}

it.each([
  ['files dns', { moved: 'connection_refused', local: 'up', remote: 'up' }],
  ['dns files', { moved: 'up', local: 'up', remote: 'up', silent: 'up' }],
  ['files', { moved: 'connection_refused', local: 'up', remote: 'resolve_failed' }],
  ['dns', { moved: 'up', local: 'resolve_failed', remote: 'up' }],
])('follows hosts: %s', async (sources, expected) => {
  const verdict = await startWith(sources);
  for (const [name, wanted] of Object.entries(expected)) expect(await verdict(`${name}.test:7000`), name).toBe(wanted);
});

it('probes an address that has a route, and finds that out without a packet', async () => {
  const verdict = await startWith('dns');
  expect([await verdict('routed.test:7000', 'ip4'), await verdict('routed.test:7000')]).toEqual(['up', 'up']);
  expect(discard.heard).toEqual([]);
});

it('takes a port from the services file, by its protocol', async () => {
  const verdict = await startWith('dns');
  expect([await verdict('127.0.0.2:Shop'), await verdict('127.0.0.2:radio')]).toEqual(['up', 'invalid_target']);
});
