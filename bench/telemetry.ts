// What a good and a bad collector cost. One Sonde for each takes probes in turn, so all meet the same noise.
import { answer, closedPort, serveHttp } from '../test/support/servers.ts';
import { quantile, SITE, startPinned } from './rig.ts';

const QUARTER_MS = 30_000;

function drip(_request, response) {
  const timer = setInterval(() => response.write('\0'), 1000);
  response.on('close', () => clearInterval(timer));
}

async function summary({ sonde, times, megabytes }) {
  const began = performance.now();
  await sonde.stop();
  return {
    probes: times.length,
    'median ms': Number(quantile(times, 0.5).toFixed(2)),
    'p99 ms': Number(quantile(times, 0.99).toFixed(1)),
    'MB after each quarter': megabytes.join(' '),
    warnings: sonde.log().match(/level=WARN/g)?.length ?? 0,
    'ms to stop': Math.round(performance.now() - began),
  };
}

export async function telemetry() {
  const endpoints = {
    none: undefined,
    healthy: (await serveHttp(answer(200, {}, ''))).url,
    dead: `http://127.0.0.1:${await closedPort()}`,
    hanging: (await serveHttp(() => {})).url,
    dripping: (await serveHttp(drip)).url,
  };
  const runs = [];
  for (const [name, endpoint] of Object.entries(endpoints)) {
    const env = endpoint && { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint };
    runs.push({
      name,
      sonde: await startPinned('sonde', { http: { prober: 'http' } }, { env }),
      times: [],
      megabytes: [],
    });
  }
  for (let quarter = 0; quarter < 4; quarter++) {
    for (const end = performance.now() + QUARTER_MS; performance.now() < end; ) {
      for (const { name, sonde, times } of runs) {
        const began = performance.now();
        const { verdict } = await sonde.probe('http', SITE);
        if (verdict !== 'up') throw new Error(`with the collector "${name}", a probe failed: ${verdict}`);
        times.push(performance.now() - began);
      }
    }
    for (const { sonde, megabytes } of runs) megabytes.push(sonde.residentMegabytes());
  }
  return Object.fromEntries(await Promise.all(runs.map(async (run) => [run.name, await summary(run)])));
}
