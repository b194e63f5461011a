// What heavy, hanging and hostile probes cost, and how long a light probe takes beside them.
import { get } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { hashSync } from 'bcryptjs';
import { revocationList } from '../test/support/pki.ts';
import { start } from '../test/support/process.ts';
import { serveSilence, serveTcp, serveUdp } from '../test/support/servers.ts';
import { load, pki, SITE, site, startPinned } from './rig.ts';

const http = (settings, timeout = '60s') => ({ prober: 'http', timeout, http: settings });
const basic = (password) => ({ authorization: `Basic ${btoa(`ann:${password}`)}` });
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** Resolves to `up`, the reason for the failure, or the HTTP status. */
const ask = (sonde, module, target, headers = basic('right')) =>
  new Promise((resolve, reject) => {
    get(`${sonde.url}/probe?module=${module}&target=${target}`, { headers }, async (response) => {
      const text = (await response.toArray()).join('');
      resolve(
        response.statusCode === 200
          ? (/^probe_failure_info.*reason="(\w+)"/m.exec(text)?.[1] ?? 'up')
          : response.statusCode,
      );
    }).on('error', reject);
  });

/** Starts probes at a thousand a second, so that they hang together without arriving together. */
async function pileUp(count, make) {
  const probes = [];
  while (probes.length < count) {
    for (let burst = 0; burst < 5; burst++) probes.push(make(probes.length));
    await sleep(5);
  }
  return Promise.all(probes);
}

/** Has wrk run a light probe every 10 ms, so that this process's own work is not counted. The result ends that. */
function timeLightProbes(sonde) {
  const script = `
    local thread
    down = 0
    wrk.headers.Authorization = "${basic('right').authorization}"
    function setup(own) thread = own end
    function delay() return 10 end
    function response(_, _, body) if not body:find("\\nprobe_success 1", 1, true) then down = down + 1 end end
    function done(_, latency) print("timed", latency:percentile(50), latency.max, thread:get("down")) end`;
  const flags = ['-t1', '-c1', '-d10m', '--timeout=20s', '-s', site.write('light.lua', script)];
  const wrk = start(['wrk', ...flags, `${sonde.url}/probe?module=light&target=${SITE}`]);
  return async () => {
    wrk.child.kill('SIGINT');
    await wrk.done;
    const [middle, longest, down] = /timed\t(\d+)\t(\d+)\t(\d+)/.exec(wrk.output).slice(1).map(Number);
    if (down) throw new Error(`${down} light probes failed`);
    return { 'light: median ms': Math.round(middle / 1000), 'light: longest ms': Math.round(longest / 1000) };
  };
}

/** By Sonde's own account. What a light probe waits beyond that is its target's or the machine's doing. */
async function longestStall(sonde) {
  const text = await (await fetch(`${sonde.url}/metrics`, { headers: basic('right') })).text();
  return Math.round(/^sonde_event_loop_delay_seconds (.*)/m.exec(text)[1] * 1000);
}

async function beside(module, work, { flags = [], moreModules = {} } = {}) {
  const sonde = await startPinned('sonde', { light: http({}), heavy: module, ...moreModules }, { flags, cores: '0,1' });
  await ask(sonde, 'light', SITE);
  await load(sonde, [['light', `${SITE}/`]], { seconds: 3 });
  const stopTiming = timeLightProbes(sonde);
  await sleep(200);
  const began = performance.now();
  const outcome = await work((target, headers) => ask(sonde, 'heavy', target, headers));
  const row = {
    outcome: [...new Set([outcome].flat())].join(' '),
    seconds: Number(((performance.now() - began) / 1000).toFixed(2)),
    'peak MB': sonde.peakMegabytes(),
    ...(await stopTiming()),
    'longest stall ms': await longestStall(sonde),
  };
  await sonde.stop();
  return row;
}

export async function heavy() {
  const crl = { prober: 'crl', timeout: '60s', crl: { issuer_file: site.write('issuer.pem', pki.intermediate.pem) } };
  site.write('million.crl', revocationList(pki.intermediate, { filler: 1_000_000 }));
  site.write('huge.crl', revocationList(pki.intermediate, { filler: 4_100_000 }));
  site.write('huge.html', 'some words, and more words\n'.repeat(1_300_000));
  site.write(
    'large.json',
    JSON.stringify({ items: Array.from({ length: 400_000 }, (_, id) => ({ id, state: 'ready', name: `item ${id}` })) }),
  );
  const users = site.write('web.json', JSON.stringify({ basic_auth_users: { ann: hashSync('right', 12) } }));
  const moreModules = Object.fromEntries(
    Array.from({ length: 10_000 }, (_, n) => [`m${n}`, http({ valid_status_codes: [200] })]),
  );
  const manyTargets = (probe) =>
    probe(Array.from({ length: 1000 }, (_, n) => `${SITE}/?${n}`.replace('?', '%3F')).join('&target='));
  return {
    'a CRL of a million entries, 49 MB': await beside(crl, (probe) => probe(`${SITE}/million.crl`)),
    'a CRL of 200 MB': await beside(crl, (probe) => probe(`${SITE}/huge.crl`)),
    'a regexp over 35 MB': await beside(http({ fail_if_body_matches_regexp: ['\\w+ error'] }), (probe) =>
      probe(`${SITE}/huge.html`),
    ),
    'CEL over 20 MB of JSON': await beside(
      http({ fail_if_body_json_not_matches_cel: 'body.items.all(i, i.state == "ready")' }),
      (probe) => probe(`${SITE}/large.json`),
    ),
    '5 bcrypt logins of cost 12': await beside(http({}), (probe) => times(5, (n) => probe(SITE, basic(`wrong ${n}`))), {
      flags: [`--web.config.file=${users}`],
    }),
    '1,000 targets, 10,000 modules': await beside(http({}), manyTargets, { moreModules }),
    'nothing, for comparison': await beside(http({}), () => sleep(3000, '')),
  };
}

export async function hostile() {
  const [silent, mute] = [await serveSilence(), await serveUdp(() => undefined)];
  const block = Buffer.alloc(65_536, 'x');
  const endless = await serveTcp((socket) => {
    socket.resume().write('HTTP/1.1 200 OK\r\n\r\n');
    new Readable({
      read() {
        this.push(block);
      },
    }).pipe(socket);
  });
  const rule = http({ fail_if_body_matches_regexp: ['error'] });
  return {
    '5,000 hanging probes': await beside(http({}, '12s'), (probe) => pileUp(5000, () => probe(silent.url))),
    '500 names at a mute resolver': await beside({ ...http({}, '4s'), resolver: mute.address }, (probe) =>
      pileUp(500, (n) => probe(`name-${n}.test`)),
    ),
    'an endless body for a regexp': await beside(rule, (probe) => probe(endless.url)),
    '50 of those at once': await beside(rule, (probe) => times(50, () => probe(endless.url))),
  };
}
