// What the rules of probes.yml cost Prometheus while 10,000 targets are down.
import { scratch } from '../test/support/cleanup.ts';
import { startPrometheus } from '../test/support/debian.ts';
import { eventually } from '../test/support/process.ts';
import { answer, serveHttp } from '../test/support/servers.ts';
import { shipped } from '../test/support/shipped-prometheus.ts';
import { median } from './rig.ts';

const [TARGETS, ROUNDS] = [10_000, 3];

/** The least that an alert for each target can cost. It joins the group, so that the two do not run at once. */
const BARE = { alert: 'Bare', expr: 'probe_success == 0', annotations: { summary: '{{ $labels.instance }} is down' } };

function failures(locations) {
  const probes = Array.from({ length: TARGETS }, (_, n) => `instance="https://n${n}.site.test",module="http_2xx"`);
  return probes
    .flatMap((probe) => locations.map((location) => `${probe},probe_location="${location}"`))
    .map((probe) => `probe_success{${probe}} 0\nprobe_failure_info{${probe},reason="timeout",phase="connect"} 1\n`)
    .join('');
}

async function row(version, locations) {
  const folder = scratch();
  const { address } = await serveHttp(answer(200, { 'content-type': 'text/plain' }, failures(locations)));
  const { groups } = shipped('rules/probes.yml');
  groups[0].rules.push(BARE);
  const config = {
    global: { scrape_interval: '15s', evaluation_interval: '30s' },
    rule_files: [folder.write('rules.yml', JSON.stringify({ groups }))],
    scrape_configs: [{ job_name: 'probes', honor_labels: true, static_configs: [{ targets: [address] }] }],
  };
  const prometheus = await startPrometheus(folder.write('prometheus.yml', JSON.stringify(config)), [], 9090, version);
  const rounds = new Map();
  await eventually(async () => {
    const { data } = await (await fetch('http://127.0.0.1:9090/api/v1/rules')).json();
    const rules = data.groups.flatMap((group) => group.rules);
    const [down, bare] = ['ProbeDown', 'Bare'].map((name) => rules.find((rule) => rule.name === name));
    const group = data.groups.find((each) => each.rules.includes(down));
    if (down.alerts.length === TARGETS && bare.alerts.length >= TARGETS && group.lastEvaluation <= bare.lastEvaluation)
      rounds.set(group.lastEvaluation, { down, bare, group });
    if (rounds.size > ROUNDS) return;
    // The answer lists every alert, which is work for Prometheus too.
    await new Promise((resolve) => setTimeout(resolve, 30_000));
    throw new Error('too few evaluations');
  }, 300_000);
  await prometheus.stop();
  const seconds = (part) =>
    Number(median([...rounds.values()].slice(1).map((each) => each[part].evaluationTime)).toFixed(2));
  return { ProbeDown: seconds('down'), 'the whole group': seconds('group'), 'a bare alert': seconds('bare') };
}

export async function alerts() {
  return {
    'Prometheus 2': await row(2, ['']),
    'Prometheus 3': await row(3, ['']),
    'Prometheus 3, three locations': await row(3, ['east', 'north', 'west']),
  };
}
