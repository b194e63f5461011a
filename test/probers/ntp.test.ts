import dgram from 'node:dgram';
import { once } from 'node:events';
import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { ProbeFailure } from '../../src/core/failure.ts';
import { newRequest, readReply } from '../../src/probers/ntp/packet.ts';
import { atEnd } from '../support/cleanup.ts';
import { load } from '../support/config.ts';
import { damaged, onlyThrows } from '../support/damage.ts';
import { ntpReply, ntpTimestamp, serveNtp } from '../support/ntp.ts';
import { serveUdp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const ntp = moduleOf('ntp');
const YEAR = 365 * 86_400;
const ask = async (fields, settings, rest) => probe(ntp(settings, rest), (await serveNtp(fields)).address);

function expectOffset(result, seconds) {
  const margin = result.value('probe_ntp_rtt_seconds') / 2 + 0.003;
  expect(Math.abs(result.value('probe_ntp_offset_seconds') - seconds)).toBeLessThan(margin);
}

it.each([0, 2.5, -90, 40 * YEAR, -55 * YEAR])('measures a clock that is %d s ahead', async (ahead) => {
  const result = await ask({ ahead });
  expect([result.verdict, result.value('probe_ntp_stratum')]).toEqual(['up', 2]);
  expectOffset(result, ahead);
  expect(result.value('probe_ntp_root_distance_seconds')).toBeCloseTo(
    0.375 + result.value('probe_ntp_rtt_seconds') / 2,
  );
});

it('gives its facts to checks', async () => {
  const checks = [
    'ntp.stratum == 1 && ntp.leap == 1 && ntp.version == 4 && ntp.reference_id == "GPS" && ntp.precision < 0.000001',
    'ntp.root_delay == 0.5 && ntp.root_dispersion == 0.125 && ntp.root_distance >= 0.375 && ntp.rtt >= 0.0',
    'ntp.offset < -3000.0 && now() - ntp.reference_time > duration("59m")',
  ];
  expect(await ask({ stratum: 1, leap: 1, id: 'GPS', ahead: -3600 }, {}, { checks })).toMatchObject({ verdict: 'up' });
});

it.each([
  [{ ahead: 50 }, 'unhealthy', /is [\d.]+s ahead of Sonde’s, give or take [\d.]+s; max_offset is 10s$/],
  [{ ahead: -50 }, 'unhealthy', /s behind Sonde’s/],
  [{ leap: 3 }, 'unhealthy', /not synchronised \(leap indicator 3, stratum 2\)/],
  [{ stratum: 16 }, 'unhealthy', /not synchronised/],
  [{ stratum: 0, id: '' }, 'unhealthy', /not synchronised/],
  [{ stratum: 0, id: 'A\n"\xff' }, 'unhealthy', /not synchronised/],
  [{ rootDispersion: 16 }, 'unhealthy', /may be off by 16.25s/],
  [{ stratum: 0, leap: 3, id: 'RATE', transmit: 0n }, 'unhealthy', /kiss code RATE: it is asked too often/],
  [{ stratum: 0, id: 'XYZ' }, 'unhealthy', /kiss code XYZ/],
  [{ rootDelay: 4, rootDispersion: 1.5 }, 'unhealthy', /root distance of .* is 3.[5-9].*max_root_distance is 3s/],
  [{ transmit: 0n }, 'protocol_error', /timestamp of zero/],
  [{ receive: 0n }, 'protocol_error', /timestamp of zero/],
  [{ mode: 5 }, 'protocol_error', /mode 5/],
])('fails %o', async (fields, verdict, message) => {
  expect(await ask(fields, { max_offset: '10s' })).toMatchObject({ verdict, message: expect.stringMatching(message) });
});

it('keeps the offset of a clock that is too far off, takes none from a kiss, and does not ask again after one', async () => {
  expectOffset(await ask({ ahead: 50 }, { max_offset: '1s' }), 50);
  const server = await serveNtp({ stratum: 0, id: 'DENY' });
  const kissed = await probe(ntp(), server.address);
  expect([kissed.value('probe_ntp_offset_seconds'), server.heard.length]).toEqual([undefined, 1]);
});

it.each([
  [{ rootDispersion: 2 }, {}, 'up'],
  [{ rootDispersion: 10 }, { max_root_distance: '12s' }, 'up'],
  [{}, { max_root_distance: '300ms' }, 'unhealthy'],
])('judges the root distance of %o with %o', async (fields, settings, verdict) => {
  expect((await ask(fields, settings)).verdict).toBe(verdict);
});

it.each([
  [{}, 4],
  [{ version: 3 }, 3],
])('asks with %o in version %i', async (settings, version) => {
  const server = await serveNtp();
  expect((await probe(ntp(settings), server.address)).verdict).toBe('up');
  expect(server.heard[0].message[0] >> 3).toBe(version);
});

it.each([
  ['DENY', 0, [1024, 1024]],
  ['RSTR', 0, [1024]],
  ['RATE', 0, [8, 16, 32]],
  ['RATE', 6, [64, 128]],
  ['RATE', 127, [1024]],
])('leaves a server alone that has sent %s with the poll value %i', async (id, poll, pauses) => {
  vi.setSystemTime(Date.now());
  onTestFinished(() => vi.useRealTimers());
  const fields = { stratum: 0, id, poll };
  const server = await serveNtp(fields);
  const after = async (seconds) => {
    vi.setSystemTime(Date.now() + seconds * 1000);
    const { verdict, message } = await probe(ntp(), server.address);
    return { verdict, message, requests: server.heard.splice(0).length };
  };
  const refused = { verdict: 'unhealthy', message: expect.stringMatching(`kiss code ${id}.*not ask it again before`) };
  for (const seconds of pauses) {
    expect(await after(2)).toEqual({ ...refused, requests: 1 });
    expect(await after(seconds - 1)).toEqual({ ...refused, requests: 0 });
  }
  fields.stratum = 2;
  expect(await after(2)).toMatchObject({ verdict: 'up', requests: 1 });
  // An answer has put the pause back to its start.
  fields.stratum = 0;
  await after(0);
  expect((await after(pauses[0] + 1)).requests).toBe(1);
});

it('asks a server again that only has not synchronised yet', async () => {
  const server = await serveNtp({ stratum: 0, id: 'INIT' });
  for (const count of [1, 2]) {
    await probe(ntp(), server.address);
    expect(server.heard).toHaveLength(count);
  }
});

it('does not take a slow way back for an offset, nor the server’s own time for the round trip', async () => {
  let isHeld = false;
  const socket = dgram.createSocket('udp4').on('message', (request, { port, address }) => {
    const [receive, early] = [ntpTimestamp(Date.now() / 1000), ntpReply(request)];
    setTimeout(() => socket.send(isHeld ? ntpReply(request, { receive }) : early, port, address), 300);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  atEnd(() => socket.close());
  const target = `127.0.0.1:${socket.address().port}`;
  const slow = await probe(ntp({ max_offset: '10ms' }), target);
  expect([slow.verdict, slow.value('probe_ntp_rtt_seconds') > 0.29]).toEqual(['up', true]);
  isHeld = true;
  const held = await probe(ntp({ max_offset: '10ms' }), target);
  expect(held.verdict).toBe('up');
  expect(held.value('probe_duration_seconds') - held.value('probe_ntp_rtt_seconds')).toBeGreaterThan(0.29);
});

it('ignores what does not echo its request, and what follows the header', async () => {
  const server = await serveUdp((request) => [
    Buffer.alloc(0),
    request,
    ntpReply(newRequest(4), { stratum: 0, id: 'DENY' }),
    ntpReply(newRequest(4), { ahead: 1000 }),
    Buffer.concat([ntpReply(request), Buffer.alloc(1000, 0xff)]),
  ]);
  const result = await probe(ntp(), server.address);
  expect(result.verdict).toBe('up');
  expectOffset(result, 0);
});

it('says so if only such datagrams came', async () => {
  const result = await probe(ntp({}, { timeout: '1s' }), (await serveUdp((request) => request)).address);
  expect(result).toMatchObject({ verdict: 'timeout', message: expect.stringContaining('answer no request') });
});

it('fails a reply that is cut short', async () => {
  const server = await serveUdp((request) => ntpReply(request).subarray(0, 40));
  expect(await probe(ntp(), server.address)).toMatchObject({
    verdict: 'protocol_error',
    message: expect.stringContaining('40 bytes'),
  });
});

it('asks again after a lost packet, two seconds later and with other random bytes', async () => {
  const server = await serveUdp((request) => (server.heard.length > 1 ? ntpReply(request) : undefined));
  const result = await probe(ntp(), server.address);
  expectOffset(result, 0);
  expect(result.value('probe_duration_seconds')).toBeGreaterThan(2);
  const [first, second] = server.heard.map(({ message }) => message.toString('hex'));
  expect(first).toMatch(/^230{78}\w{16}$/);
  expect(second.slice(80, 88)).not.toBe(first.slice(80, 88));
});

it('refuses a negative max_offset', () => {
  expect(load('modules: {m: {prober: ntp, ntp: {max_offset: -1s}}}').errors.join()).toContain('must not be negative');
});

it('reads any time within 68 years of its own, on both sides of 2036', () => {
  const request = newRequest(4);
  fc.assert(
    fc.property(
      fc.integer({ min: 0, max: 200 * YEAR }),
      fc.integer({ min: -67 * YEAR, max: 67 * YEAR }),
      (now, ahead) => {
        const time = now + ahead + 0.5;
        expect(readReply(ntpReply(request, { transmit: ntpTimestamp(time) }), now, 'peer').transmitTime).toBe(time);
      },
    ),
  );
});

it('reads or refuses any damaged reply', () =>
  fc.assert(
    fc.asyncProperty(damaged(ntpReply(newRequest(4))), (packet) =>
      onlyThrows(ProbeFailure, () => readReply(packet, 0, 'peer')),
    ),
  ));
