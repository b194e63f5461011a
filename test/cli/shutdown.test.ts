import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { atEnd } from '../support/cleanup.ts';
import { eventually, startExporter } from '../support/process.ts';
import { serveHttp } from '../support/servers.ts';

const config = { modules: { web: { prober: 'http', timeout: '60s' } } };
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: sonde\r\n\r\n`;

/** A site that answers only when told to. */
async function serveWaiting() {
  const waiting = [];
  return { ...(await serveHttp((_request, response) => waiting.push(response))), waiting };
}

function connectTo(sonde) {
  const client = net.connect(sonde.port, '127.0.0.1').on('error', () => {});
  atEnd(() => client.destroy());
  return client;
}

async function stop({ child }) {
  child.kill('SIGTERM');
  return (await once(child, 'exit'))[0];
}

it('cancels the pipelined probes of a client that hangs up, and then stops', async () => {
  const [sonde, site] = [await startExporter(config), await serveWaiting()];
  const client = connectTo(sonde);
  client.write(get(`/probe?module=web&target=${site.url}`).repeat(3));
  await eventually(() => expect(site.waiting).toHaveLength(3));
  client.destroy();
  await Promise.all(site.waiting.map((response) => once(response, 'close')));
  expect(await stop(sonde)).toBe(0);
});

it('stops although a client reads no answers, and lets a running probe finish', async () => {
  const [sonde, site] = [await startExporter(config), await serveWaiting()];
  // Together the answers are more than the sockets hold.
  connectTo(sonde).pause().write(get('/metrics').repeat(2000));
  const running = sonde.probe('web', site.url);
  await eventually(() => expect(site.waiting).toHaveLength(1));
  const code = stop(sonde);
  await eventually(() => expect(sonde.output).toContain('Stopping'));
  site.waiting[0].end();
  expect([(await running).verdict, await code]).toEqual(['up', 0]);
});

it('sends the whole of a large answer that a client is slow to read', async () => {
  const sonde = await startExporter({ modules: { long: { prober: 'http', http: { body: 'x'.repeat(100_000) } } } });
  // Each of the results has the module's config, so the answer is more than the sockets hold.
  const targets = Array.from({ length: 200 }, (_, index) => `&target=ftp://${index}`).join('');
  const client = connectTo(sonde);
  client.write(get(`/probe?module=long&debug=true${targets}`));
  await once(client, 'readable');
  const code = stop(sonde);
  await eventually(() => expect(sonde.output).toContain('Stopping'));
  const [head, ...body] = (await text(client)).split('\r\n\r\n');
  expect([Buffer.byteLength(body.join('\r\n\r\n')), await code]).toEqual([Number(/Length: (\d+)/.exec(head)[1]), 0]);
});

/** Has Sonde log `count` lines of 100 kB, which nobody reads. */
async function stallLog(sonde, count) {
  sonde.child.stderr.pause();
  for (let sent = 0; sent < count; sent++)
    expect((await sonde.probe('web', `ftp://${'x'.repeat(100_000)}`)).verdict).toBe('invalid_target');
}

it.each([1, 2])('serves and stops although its log is not read, with --workers=%i', async (workers) => {
  const sonde = await startExporter(config, { flags: [`--workers=${workers}`] });
  await stallLog(sonde, 10);
  expect(await stop(sonde)).toBe(0);
});

it('drops log lines while the reader is far behind, and says how many', async () => {
  const sonde = await startExporter(config);
  await stallLog(sonde, 60);
  sonde.child.stderr.resume();
  await eventually(() => expect(sonde.output.slice(-200)).toMatch(/Log lines were dropped.* lines=\d+\n/));
});
