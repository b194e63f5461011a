import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import net from 'node:net';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { parseExposition } from '../support/exposition.ts';
import { eventually, run, SONDE, start, startExporter } from '../support/process.ts';
import { closedPort, listen, serveHttp } from '../support/servers.ts';

const web = { modules: { web: { prober: 'http' } } };
const site = await serveHttp();

it('checks a config: the one named, else one in the folder, else the packaged one', async () => {
  const folder = scratch();
  const check = (...flags) => run([...SONDE, '--config.check', ...flags], { cwd: folder.path });
  expect(await check()).toMatchObject({ code: 0, output: expect.not.stringContaining('WARN') });
  folder.write('blackbox.yml', 'modules:\n  a:\n    probe: http\n');
  expect(await check()).toMatchObject({ code: 1, output: expect.stringContaining('blackbox.yml:3: modules.a.probe') });
  folder.write('modules.yaml', 'modules:\n');
  expect((await check()).code).toBe(0);
  expect(await check('--config.file', 'none.yml')).toMatchObject({
    code: 1,
    output: expect.stringContaining('none.yml: cannot be read: no such file'),
  });
});

it.each([
  [['--version'], 0, /^sonde, version \d/],
  [['-h'], 0, /--web.listen-address/],
  [['--config.fil=x'], 1, /Did you mean --config.file/],
  [['--timeout-offset=1s'], 1, /must be a number/],
  [['--log.level=loud'], 1, /debug, info, warn, error/],
  [['--web.listen-address=9115'], 1, /needs a port/],
  [[`--web.listen-address=${site.address}`], 1, /address already in use/],
  [['--web.external-url="x"'], 1, /quotes/],
  [['--web.systemd-socket'], 1, /passed no socket/],
])('answers %j with exit code %i', async (flags, code, output) => {
  expect(await run([...SONDE, ...flags])).toMatchObject({ code, output: expect.stringMatching(output) });
});

it('takes kingpin’s spellings and several addresses, and logs JSON', async () => {
  const second = `127.0.0.1:${await closedPort()}`;
  const flags = [
    '--web.listen-address',
    second,
    '--config.check',
    '--no-config.check',
    '--timeout-offset',
    '20',
    '--log.format=json',
    '--log.level=error',
  ];
  const sonde = await startExporter(web, { flags });
  await eventually(async () =>
    expect(
      parseExposition(await (await fetch(`http://${second}/metrics`)).text()).value('process_resident_memory_bytes'),
    ).toBeGreaterThan(0),
  );
  expect((await sonde.probe('web', site.url)).value('probe_timeout_seconds')).toBe(100);
  expect(await (await fetch(`${sonde.url}/probe?module=web&debug=true&target=${site.url}`)).text()).toContain(
    '"msg":"Connecting"',
  );
  await sonde.probe('web', 'a b');
  await eventually(() =>
    expect(JSON.parse(sonde.output)).toMatchObject({
      level: 'ERROR',
      msg: 'Probe failed',
      module: 'web',
      reason: 'invalid_target',
    }),
  );
});

it.each([
  ['on SIGHUP', [], (child) => child.kill('SIGHUP')],
  ['by itself', ['--config.enable-auto-reload', '--config.auto-reload-interval=1'], () => {}],
])('reloads %s', async (_, flags, nudge) => {
  const sonde = await startExporter({}, { flags });
  writeFileSync(sonde.file, JSON.stringify(web));
  nudge(sonde.child);
  await eventually(async () => expect((await sonde.probe('web', site.url)).verdict).toBe('up'));
});

it('lets a running probe finish on SIGTERM', async () => {
  let finish;
  const slow = await serveHttp((_request, response) => {
    finish = () => response.end();
  });
  const sonde = await startExporter(web);
  const running = sonde.probe('web', slow.url);
  await eventually(() => expect(finish).toBeDefined());
  const idle = net.connect(sonde.port, '127.0.0.1');
  idle.write('GET /-/healthy HTTP/1.1\r\nHost: sonde\r\n\r\n');
  await once(idle, 'data');
  sonde.child.kill('SIGTERM');
  await once(idle.resume(), 'close');
  await eventually(async () => expect((await fetch(`${sonde.url}/-/ready`)).status).toBe(503));
  finish();
  expect([(await running).verdict, await sonde.done]).toEqual(['up', 0]);
});

it('serves on a socket that systemd passes', async () => {
  const passed = await listen(net.createServer());
  const script = 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"';
  const sonde = start(['sh', '-c', script, 'sh', ...SONDE, '--web.systemd-socket'], {
    stdio: ['pipe', 'pipe', 'pipe', passed.server._handle.fd],
  });
  passed.stop();
  await eventually(() => expect(sonde.output).toContain('Listening on'));
  expect((await fetch(`${passed.url}/-/healthy`)).status).toBe(200);
});

it('takes a log level in any case', async () => {
  const { code, output } = await run([...SONDE, '--config.check', '--log.level=WARN']);
  expect([code, output]).toEqual([0, '']);
});
