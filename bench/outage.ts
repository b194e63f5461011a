// What a mass outage costs: thousands of probes that hang until their timeout.
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { start } from '../test/support/process.ts';
import { serveSilence, serveUdp } from '../test/support/servers.ts';
import { load, SITE, startPinned } from './rig.ts';

const [COUNT, SPREAD_MS, SCRAPE_SECONDS] = [3000, 8000, 10];
const headers = { 'x-prometheus-scrape-timeout-seconds': SCRAPE_SECONDS };

/** Each on a new connection, as after a restart of Prometheus. */
function scrape(exporter, target) {
  const began = performance.now();
  return new Promise((resolve, reject) => {
    get(`${exporter.url}/probe?module=hung&target=${target}`, { headers, agent: false }, async (response) => {
      await response.toArray();
      resolve({ status: response.statusCode, isLate: performance.now() - began > SCRAPE_SECONDS * 1000 });
    }).on('error', reject);
  });
}

/** As a CPU limit does, it lets the process run for half of each 100 ms. */
const throttle = ({ child: { pid } }) =>
  start([
    'sh',
    '-c',
    `trap 'kill -CONT ${pid}; exit' TERM; while kill -STOP ${pid}; do sleep 0.05; kill -CONT ${pid}; sleep 0.05; done`,
  ]);

async function row(which, target, { http = {}, flags = [], isThrottled = false } = {}) {
  const modules = { light: { prober: 'http' }, hung: { prober: 'http', http } };
  const exporter = await startPinned(which, modules, { flags });
  await load(exporter, [['light', SITE]], { seconds: 3 });
  const before = exporter.residentMegabytes();
  const throttling = isThrottled && throttle(exporter);
  const answers = await Promise.all(
    Array.from({ length: COUNT }, (_, n) => sleep((n * SPREAD_MS) / COUNT).then(() => scrape(exporter, target))),
  );
  const peak = exporter.peakMegabytes();
  const verdicts = answers.filter(({ status }) => status === 200).length;
  if (throttling) await throttling.stop();
  await exporter.stop();
  return {
    verdicts,
    late: answers.filter(({ isLate }) => isLate).length,
    'peak MB': peak,
    'KB a probe': flags.length || isThrottled ? '' : Math.round(((peak - before) * 1024) / COUNT),
  };
}

export async function outage() {
  const [silent, mute] = [await serveSilence(), await serveUdp(() => undefined)];
  const https = `https://${silent.address}`;
  return {
    HTTP: await row('sonde', silent.url),
    HTTPS: await row('sonde', https),
    'HTTP/3': await row('sonde', `https://${mute.address}`, { http: { enable_http3: true, enable_http2: false } }),
    'HTTPS, blackbox_exporter': await row('blackbox', https),
    'HTTPS, --probe.max-memory=280MB': await row('sonde', https, { flags: ['--probe.max-memory=280MB'] }),
    'HTTPS, half a core': await row('sonde', https, { isThrottled: true }),
    'HTTPS, half a core, blackbox_exporter': await row('blackbox', https, { isThrottled: true }),
  };
}
