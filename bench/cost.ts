// CPU for each probe, memory, and the time to start.
import { setTimeout as sleep } from 'node:timers/promises';
import { install, startCaddy } from '../test/support/debian.ts';
import { mustRun, ROOT, start } from '../test/support/process.ts';
import { COMMANDS, load, manyNames, median, onCores, pki, SITE, site, startPinned } from './rig.ts';

const ROUNDS = 5;
const WARM_UP_ROUNDS = 4;
const https = { prober: 'http', http: { tls_config: pki.trust } };
const rules = {
  fail_if_body_not_matches_regexp: ['Download the (latest|last) version'],
  fail_if_body_matches_regexp: ['(?i)could not connect to \\w+'],
};
const WORKLOADS = {
  http: [{ prober: 'http' }, `${SITE}/`],
  https: [https, 'https://localhost:8443/'],
  h2: [https, 'https://localhost:8444/'],
  tcp: [{ prober: 'tcp' }, '127.0.0.1:8080'],
  dns: [{ prober: 'dns', dns: { query_name: 'site.test', query_type: 'A' } }, '127.0.0.1'],
  regexp: [{ prober: 'http', http: rules }, `${SITE}/large.html`],
};
const MODULES = {
  ...Object.fromEntries(Object.entries(WORKLOADS).map(([name, [module]]) => [name, module])),
  tcp_tls: { prober: 'tcp', tcp: { tls: true, tls_config: pki.trust } },
};
// The reference makes no ML-KEM key, so this is the same work as its default.
const httpsOnX25519 = { prober: 'http', http: { tls_config: { ...pki.trust, curves: ['X25519'] } } };

const FLEET_SIZE = 10_000;

/** Gives a function that runs the next 2 s of `targets`, and gives the CPU time of a probe. */
function meter(exporter, module, targets, options) {
  let done = 0;
  return Object.assign(
    async () => {
      const next = targets.map((_, index) => [module, targets[(done + index) % targets.length]]);
      const before = exporter.cpuMicroseconds();
      const { total, up, checked } = await load(exporter, next, { seconds: 2, ...options });
      if (!up || up < checked) throw new Error(`${module}: ${up} of ${checked} probes succeeded`);
      done += total;
      return (exporter.cpuMicroseconds() - before) / total;
    },
    { hasSeenAll: () => done > 1.2 * targets.length },
  );
}

async function compare(exporters, module, targets, options) {
  const [theirs, ours] = exporters.map((exporter) => meter(exporter, module, targets, options));
  await theirs();
  for (let round = 0; round < (options?.warmUpRounds ?? WARM_UP_ROUNDS) || !ours.hasSeenAll(); round++) await ours();
  const rounds = [];
  while (rounds.length < ROUNDS) rounds.push([await theirs(), await ours()]);
  return {
    'blackbox µs': Math.round(median(rounds.map(([cost]) => cost))),
    'Sonde µs': Math.round(median(rounds.map(([, cost]) => cost))),
    ratio: Number(median(rounds.map(([a, b]) => a / b)).toFixed(2)),
    'blackbox peak MB so far': exporters[0].peakMegabytes(),
    'Sonde peak MB so far': exporters[1].peakMegabytes(),
  };
}

async function compareAll(workloads, flags) {
  const exporters = [
    await startPinned('blackbox', { ...MODULES, https_x25519: https }),
    await startPinned('sonde', { ...MODULES, https_x25519: httpsOnX25519 }, { flags }),
  ];
  const rows = {};
  for (const [name, workload] of Object.entries(workloads)) rows[name] = await compare(exporters, ...workload);
  await Promise.all(exporters.map((exporter) => exporter.stop()));
  return rows;
}

const plainly = (name) => [name, [WORKLOADS[name][1]]];

export const cpu = () => compareAll(Object.fromEntries(Object.keys(WORKLOADS).map((name) => [name, plainly(name)])));

/** What the plain workloads leave out. */
export async function variants() {
  const fleet = manyNames(FLEET_SIZE).map((name) => `https://127.0.0.1:8446/&hostname=${name}`);
  return {
    ...(await compareAll({
      'https, X25519 alone': ['https_x25519', [WORKLOADS.https[1]]],
      'h2, X25519 alone': ['https_x25519', [WORKLOADS.h2[1]]],
      'http with gzip': [...plainly('http'), { gzip: true }],
      'https with gzip': [...plainly('https'), { gzip: true }],
      'http, 200 a second': [...plainly('http'), { rate: 200 }],
      'https, 200 a second': [...plainly('https'), { rate: 200 }],
      'tcp with TLS': ['tcp_tls', ['localhost:8443']],
      'https, TLS 1.2': ['https', ['https://localhost:8445/']],
      'https, 10,000 certificates': ['https', fleet],
    })),
    ...(await compareAll({ 'https, --workers 2': [...plainly('https'), { warmUpRounds: 3 * WARM_UP_ROUNDS }] }, [
      '--workers=2',
    ])),
  };
}

/** Resident memory after each 15 s of `mix`, until there have been `count` probes. */
async function memoryOver(sonde, mix, count) {
  const rows = [];
  for (let probes = 0, succeeded = 0; probes < count; ) {
    const { total, up } = await load(sonde, mix, { seconds: 15 });
    probes += total;
    succeeded += up;
    rows.push({ probes, succeeded, 'resident MB': sonde.residentMegabytes(), 'peak MB': sonde.peakMegabytes() });
  }
  return rows;
}

/** blackbox_exporter 0.23 has no HTTP/3, so this compares Sonde's with its own HTTP/2, both against Caddy. */
export async function http3() {
  const { cert, key } = install(site, pki.issue(), 'caddy');
  const caddy = await startCaddy(8447, `https://:8447 {\ntls ${cert} ${key}\nroot * ${site.path}\nfile_server\n}`);
  const overQuic = (tls_config) => ({ prober: 'http', http: { enable_http3: true, enable_http2: false, tls_config } });
  const sonde = await startPinned('sonde', { h2: https, h3: overQuic(pki.trust), untrusting: overQuic({}) });
  const url = 'https://127.0.0.1:8447/';
  const [overTcp, overUdp] = ['h2', 'h3'].map((module) => meter(sonde, module, [url]));
  const rounds = [];
  while (rounds.length < WARM_UP_ROUNDS + ROUNDS) rounds.push([await overTcp(), await overUdp()]);
  const measured = rounds.slice(WARM_UP_ROUNDS);
  console.table([
    {
      'HTTP/2 µs': Math.round(median(measured.map(([cost]) => cost))),
      'HTTP/3 µs': Math.round(median(measured.map(([, cost]) => cost))),
      'HTTP/3 over HTTP/2': Number(median(measured.map(([a, b]) => b / a)).toFixed(2)),
    },
  ]);
  const failing = [
    ['h3', `${url}missing`],
    ['untrusting', url],
    ['h3', 'https://127.0.0.1:1/'],
  ];
  const rows = await memoryOver(
    sonde,
    failing.flatMap((probe) => [['h3', url], probe]),
    50_000,
  );
  await Promise.all([sonde.stop(), caddy.stop()]);
  return rows;
}

export async function memory() {
  const mix = [
    ...['http', 'https', 'tcp', 'dns'].map((name) => [name, WORKLOADS[name][1]]),
    ['http', `${SITE}/broken`],
    ['http', WORKLOADS.https[1]],
    ['tcp', '127.0.0.1:1'],
    ['dns', '127.0.0.1:1'],
  ];
  const sonde = await startPinned('sonde', MODULES);
  const rows = await memoryOver(sonde, mix, 200_000);
  await sonde.stop();
  return rows;
}

async function millisecondsToFirstAnswer(which, file) {
  const began = performance.now();
  const exporter = start([
    ...onCores('0,1', COMMANDS[which]),
    `--config.file=${file}`,
    '--web.listen-address=127.0.0.1:9115',
  ]);
  const ask = () =>
    fetch(`http://127.0.0.1:9115/probe?module=http_2xx&target=${SITE}`).then(
      (answer) => answer.text(),
      () => '',
    );
  while (!(await ask()).includes('\nprobe_success 1')) {
    if (exporter.child.exitCode !== null) throw new Error(exporter.output);
    await sleep(10);
  }
  const elapsed = performance.now() - began;
  await exporter.stop();
  return elapsed;
}

async function millisecondsOfBareNode() {
  const began = performance.now();
  await mustRun(onCores('0,1', [process.execPath, '-e', '0']));
  return performance.now() - began;
}

export async function startup() {
  const rows = {};
  for (const [which, file] of [
    ['blackbox', '/etc/prometheus/blackbox.yml'],
    ['sonde', '/etc/prometheus/blackbox.yml'],
    ['sonde', `${ROOT}modules.yaml`],
  ]) {
    const times = [];
    while (times.length < 3 * ROUNDS)
      times.push([await millisecondsToFirstAnswer(which, file), await millisecondsOfBareNode()]);
    rows[`${which}, ${file.split('/').pop()}`] = {
      'ms to the first answer': Math.round(median(times.map(([own]) => own))),
      'over node -e 0': Number(median(times.map(([own, bare]) => own / bare)).toFixed(1)),
    };
  }
  return rows;
}
