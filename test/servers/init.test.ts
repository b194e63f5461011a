// From `sonde init` to a firing alert, on a real Prometheus.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { startPrometheus } from '../support/debian.ts';
import { mustRun, SONDE, startExporter } from '../support/process.ts';
import { answer, serveHttp } from '../support/servers.ts';
import { soon } from '../support/shipped-prometheus.ts';

it('writes a set-up in which a target that is down fires ProbeDown', async () => {
  const { path, at, write } = scratch();
  await mustRun([...SONDE, 'init', path]);
  await mustRun(['promtool', 'check', 'config', at('prometheus/prometheus.yml')]);
  const [up, down] = [await serveHttp(), await serveHttp(answer(503))];
  const edit = (name, change) => write(name, change(readFileSync(at(name), 'utf8')));
  edit('modules.yaml', (text) => text.replace('https://example.org', down.url));
  edit('prometheus/targets/example.yml', (text) =>
    text
      .replace(/^# (-| )/gm, '$1')
      .replace('https://example.org', up.url)
      .replace('example.org:443', '127.0.0.1:1'),
  );
  // Only the waits are shortened.
  edit('prometheus/prometheus.yml', (text) => text.replace(/: \d+s$/gm, ': 3s'));
  edit('prometheus/rules/probes.yml', (text) => text.replace(/for: \d+m/g, 'for: 0s'));
  await startExporter(at('modules.yaml'), { port: 9115 });
  const prometheus = await startPrometheus(at('prometheus/prometheus.yml'));
  const instances = async (query) => (await prometheus.query(query)).map(({ metric }) => metric.instance).sort();
  await soon(async () => {
    expect(await instances('probe_success == 1')).toEqual([up.url]);
    expect(await instances('ALERTS{alertname="ProbeDown", alertstate="firing"}')).toEqual(['127.0.0.1:1', down.url]);
  });
});
