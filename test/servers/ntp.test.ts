import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { ntpReply } from '../support/ntp.ts';
import { eventually, start, startExporter } from '../support/process.ts';
import { serveUdp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const ntp = moduleOf('ntp');

/** With -x, and without the capability, it cannot set the machine's clock. */
async function startChrony(port, ...directives) {
  const own = [`port ${port}`, 'cmdport 0', 'bindcmdaddress /', `pidfile ${scratch().at('pid')}`];
  const command = ['setpriv', '--bounding-set=-sys_time', 'chronyd', '-x', '-d', '-u', 'root'];
  const chrony = start([...command, ...own, 'allow 127.0.0.0/8', 'allow ::1', ...directives]);
  await eventually(async () =>
    expect((await probe(ntp(), `127.0.0.1:${port}`)).value('probe_ntp_stratum'), chrony.output).toBeDefined(),
  );
}

it('finds chrony on this machine’s time, over IPv4 and IPv6', async () => {
  await startChrony(123, 'local stratum 7');
  for (const target of ['127.0.0.1', '::1']) {
    const result = await probe(ntp({ max_offset: '1ms' }, { checks: ['ntp.reference_id == "127.127.1.1"'] }), target);
    expect([result.message, result.value('probe_ntp_stratum')]).toEqual([undefined, 7]);
  }
});

it('fails a chrony that has no source', async () => {
  await startChrony(1123);
  expect(await probe(ntp(), '127.0.0.1:1123')).toMatchObject({
    verdict: 'unhealthy',
    message: '127.0.0.1:1123 is not synchronised (leap indicator 3, stratum 0)',
  });
});

it('gets an answer from a chrony that limits its rate, by asking again', async () => {
  await startChrony(2123, 'local stratum 7', 'ratelimit interval 1 burst 1 leak 4');
  for (let count = 0; count < 2; count++) expect((await probe(ntp(), '127.0.0.1:2123')).verdict).toBe('up');
});

it('tells a port on which nothing listens', async () => {
  expect((await probe(ntp(), '127.0.0.1:3123')).verdict).toBe('connection_refused');
});

it('measures again, or gives no verdict, if it stood still while the reply came', async () => {
  const module = (timeout) => ntp({ max_offset: '100ms' }, { timeout, checks: ['ntp.offset > -0.1'] });
  const sonde = await startExporter({ modules: { long: module('20s'), short: module('2s') } });
  const stallingServer = async () => {
    const server = await serveUdp((request) => {
      if (server.heard.length === 1) {
        sonde.child.kill('SIGSTOP');
        setTimeout(() => sonde.child.kill('SIGCONT'), 600);
      }
      return ntpReply(request);
    });
    return server.address;
  };
  expect((await sonde.probe('long', await stallingServer())).verdict).toBe('up');
  const refused = await fetch(`${sonde.url}/probe?module=short&target=${await stallingServer()}`);
  expect([refused.status, await refused.text()]).toEqual([503, expect.stringContaining('cannot tell the offset')]);
});
