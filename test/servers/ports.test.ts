import dgram from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { serveDns, zone } from '../support/dns.ts';
import { eventually } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const PORT_RANGE = '/proc/sys/net/ipv4/ip_local_port_range';
const descriptors = () => readdirSync('/proc/self/fd').length;

it('gives no verdict and keeps no socket while there is no free UDP port', async () => {
  const { address } = await serveDns(zone({ 'site.test': ['127.0.0.1'] }));
  const verdict = async () =>
    (await probe(moduleOf('dns')({ query_name: 'site.test', query_type: 'A' }), address)).verdict;
  expect(await verdict()).toBe('up');

  const usual = readFileSync(PORT_RANGE);
  onTestFinished(() => writeFileSync(PORT_RANGE, usual));
  writeFileSync(PORT_RANGE, '20000 20019');
  const taken = Array.from({ length: 20 }, (_, index) => dgram.createSocket('udp4').bind(20_000 + index, '127.0.0.1'));
  await Promise.all(taken.map((socket) => once(socket, 'listening')));
  const before = descriptors();
  for (let count = 0; count < 10; count++) expect(await verdict()).toBe('HTTP 503');
  await eventually(() => expect(descriptors()).toBeLessThan(before + 3), 3000);

  for (const socket of taken) socket.close();
  expect(await verdict()).toBe('up');
});
