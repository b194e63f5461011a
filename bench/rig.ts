// What every part of the benchmark shares: an exporter has core 0 to itself, and targets and load have core 1.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { scratch } from '../test/support/cleanup.ts';
import { createPki } from '../test/support/pki.ts';
import { mustRun, SONDE, startExporter, startListening } from '../test/support/process.ts';

const MICROSECONDS_PER_TICK = 10_000;
export const COMMANDS = { blackbox: ['prometheus-blackbox-exporter'], sonde: SONDE };
export const pki = createPki();
export const site = scratch();
export const SITE = 'http://127.0.0.1:8080';

const identity = pki.issue();

/** Gives port 8446 a certificate for each of `count` names. */
export function manyNames(count) {
  return Array.from({ length: count }, (_, index) => {
    const name = `n${index}.site.test`;
    site.write(`by-name/${name}`, pki.issue({ subject: { CN: name }, names: [name], keys: identity.keys }).cert);
    return name;
  });
}

export const onCores = (cores, command) => ['taskset', '-c', cores, ...command];
export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
export const median = (values) => quantile(values, 0.5);

export async function startTargets() {
  const { cert, key } = identity;
  const text = (bytes) =>
    randomBytes(bytes * 0.75)
      .toString('base64')
      .replace(/.{76}/g, '$&\n');
  site.write('index.html', text(2000));
  site.write('large.html', `${text(1_000_000)}\nDownload the latest version`);
  const nginx = `daemon off; master_process off; pid ${site.at('pid')}; events { worker_connections 8192; }
    http { access_log off; server { root ${site.path};
      listen 127.0.0.1:8080; listen 127.0.0.1:8443 ssl; listen 127.0.0.1:8444 ssl http2; ssl_protocols TLSv1.2 TLSv1.3;
      ssl_certificate ${site.write('cert.pem', cert)}; ssl_certificate_key ${site.write('key.pem', key)};
      location /broken { return 500; } }
    server { root ${site.path}; listen 127.0.0.1:8445 ssl; ssl_protocols TLSv1.2;
      ssl_certificate ${site.at('cert.pem')}; ssl_certificate_key ${site.at('key.pem')}; }
    server { root ${site.path}; listen 127.0.0.1:8446 ssl; ssl_protocols TLSv1.3;
      ssl_certificate ${site.path}/by-name/$ssl_server_name; ssl_certificate_key ${site.at('key.pem')}; } }`;
  await startListening(['nginx', '-e', 'stderr', '-c', site.write('nginx.conf', nginx)], 8080);
  const zone = site.write(
    'zone',
    '$ORIGIN site.test.\n@ 300 SOA ns admin 1 1 1 1 1\n@ NS ns\nns A 127.0.0.1\n@ A 127.0.0.1\n',
  );
  const knot = `server:\n  listen: 127.0.0.1@53\n  rundir: ${site.path}\ndatabase:\n  storage: ${site.path}\nzone:\n  - domain: site.test\n    file: ${zone}\n`;
  await startListening(['knotd', '-c', site.write('knot.conf', knot)], 53);
}

export async function startPinned(which, modules, { flags = [], cores = '0', env } = {}) {
  const log = scratch().at('log');
  // A pipe to this process would hold the exporter up whenever this process is busy.
  const command = ['sh', '-c', `exec "$@" 2>${log}`, 'sh', ...onCores(cores, COMMANDS[which])];
  const exporter = await startExporter({ modules }, { command, flags, env: { ...process.env, ...env } });
  const { pid } = exporter.child;
  const read = (file, of = pid) => readFileSync(`/proc/${of}/${file}`, 'utf8');
  const megabytes = (field) => Math.round(new RegExp(`${field}:\\s+(\\d+)`).exec(read('status'))[1] / 1024);
  return Object.assign(exporter, {
    /** With its workers'. */
    cpuMicroseconds: () =>
      [pid, ...read(`task/${pid}/children`).split(' ').filter(Boolean)]
        .flatMap((each) => read('stat', each).split(') ')[1].split(' ').slice(11, 13))
        .reduce((sum, ticks) => sum + ticks * MICROSECONDS_PER_TICK, 0),
    log: () => readFileSync(log, 'utf8'),
    peakMegabytes: () => megabytes('VmHWM'),
    residentMegabytes: () => megabytes('VmRSS'),
  });
}

/**
 * Has wrk ask for `probes`, each a module and a target, in turn. With `rate`, requests come at random moments. With
 * `gzip`, 19 in 20 ask for it; wrk cannot unpack those, so only the others are `checked`.
 */
export async function load(exporter, probes, { seconds, connections = 16, rate = 0, gzip = false }) {
  const script = `
    local paths = { ${probes.map(([module, target]) => `"/probe?module=${module}&target=${target}"`)} }
    local sent, thread = 0
    up, packed = 0, 0
    function setup(own) thread = own end
    function request()
      sent = sent + 1
      return wrk.format(nil, paths[sent % #paths + 1], ${gzip} and sent % 20 > 0 and { ["Accept-Encoding"] = "gzip" } or {})
    end
    function response(_, headers, body)
      if headers["Content-Encoding"] then packed = packed + 1
      elseif body:find("\\nprobe_success 1", 1, true) then up = up + 1 end
    end
    ${rate ? `function delay() return -math.log(1 - math.random()) * ${(1000 * connections) / rate} end` : ''}
    function done(summary) print("counted", summary.requests, thread:get("up"), thread:get("packed")) end`;
  const flags = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout=20s',
    '-s',
    site.write(`load-${exporter.port}.lua`, script),
  ];
  const [total, up, packed] = /counted\t(\d+)\t(\d+)\t(\d+)/
    .exec(await mustRun(['wrk', ...flags, exporter.url]))
    .slice(1)
    .map(Number);
  return { total, up, checked: total - packed };
}
