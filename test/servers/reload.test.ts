import net from 'node:net';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { nginxTls } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { startExporter, startListening } from '../support/process.ts';
import { serveTcp } from '../support/servers.ts';
import { moduleOf } from '../support/sonde.ts';

const PROBES = 2000;

it('gives no false down over HTTP/2 while nginx reloads', { timeout: 240_000 }, async () => {
  const [pki, folder] = [createPki(), scratch()];
  const server = nginxTls(folder, pki.issue(), 443, 'ssl_protocols TLSv1.2 TLSv1.3; return 200;');
  const config = `daemon off; pid ${folder.at('pid')}; events {} http { access_log off; ${server} }`;
  const nginx = await startListening(['nginx', '-e', 'stderr', '-c', folder.write('nginx.conf', config)], 443);
  // Over a real network, a reload has a round trip in which to meet a connection that has no request yet.
  const distant = await serveTcp((socket) => {
    const onward = net.connect(443, '127.0.0.1').on('error', () => {});
    onward.pipe(socket);
    socket
      .on('data', (data) => setTimeout(() => onward.write(data), 10))
      .on('close', () => setTimeout(() => onward.end(), 10));
  });
  const upTo = (max_version) =>
    moduleOf('http')({ tls_config: { ...pki.trust, max_version }, valid_http_versions: ['HTTP/2.0'] });
  const sonde = await startExporter(
    { modules: { even: upTo('TLS12'), odd: upTo('TLS13') } },
    { flags: ['--log.prober=debug'] },
  );

  const verdicts = [];
  let started = 0;
  async function keepProbing() {
    while (started++ < PROBES) {
      if (started % 50 === 0) nginx.child.kill('SIGHUP');
      verdicts.push((await sonde.probe(started % 2 ? 'odd' : 'even', `https://${distant.address}`)).verdict);
    }
  }
  await Promise.all(Array.from({ length: 16 }, keepProbing));
  expect(sonde.output.split('\n').filter((line) => line.includes('Probe failed'))).toEqual([]);
  expect(verdicts).toEqual(Array(PROBES).fill('up'));
  // Otherwise no reload met a probe, and the test would show nothing.
  expect(sonde.output.includes('Sending the request again')).toBe(true);
});
