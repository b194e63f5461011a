import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { install, startNginx } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { eventually, mustRun, run, SONDE, startListening } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const [PRIMARY, SECONDARY] = ['127.0.0.1', '127.0.0.2'];
const zoneText = (serial) => `$ORIGIN zone.test.\n$TTL 60\n@ SOA ns1 admin ${serial} 3600 3600 86400 60
@ NS ns1\n@ NS ns2\nns1 A ${PRIMARY}\nns2 A ${SECONDARY}\nwww A ${PRIMARY}\nwww A ${SECONDARY}\n`;

async function startKnot(address, other, zoneSettings) {
  const folder = scratch();
  const configure = (more) =>
    folder.write(
      'knot.conf',
      `server:\n  listen: ${address}@53\n  rundir: ${folder.path}\ndatabase:\n  storage: ${folder.path}
remote:\n  - id: other\n    address: ${other}@53\nacl:\n  - id: local\n    address: 127.0.0.0/8\n    action: [transfer, notify]
zone:\n  - domain: zone.test\n    storage: ${folder.path}\n    file: zone\n    ${more.join('\n    ')}\n`,
    );
  if (address === PRIMARY) folder.write('zone', zoneText(1));
  await startListening(['knotd', '-c', configure(zoneSettings)], 53, { host: address });
  const control = (...words) => mustRun(['knotc', '-b', '-c', folder.at('knot.conf'), ...words]);
  return { folder, configure, control };
}

const primary = await startKnot(PRIMARY, SECONDARY, ['notify: other', 'acl: local']);
await startKnot(SECONDARY, PRIMARY, ['master: other', 'acl: local']);

const sonde = (...args) => run([...SONDE, 'probe', ...args, '--set', `resolver=${PRIMARY}`], { cwd: scratch().path });

it('catches a Knot secondary that has stopped transferring', async () => {
  const publish = (serial) => primary.folder.write('zone', zoneText(serial)) && primary.control('zone-reload');
  const zone = () => sonde('zone.test', '--module=dns_zone');
  await publish(2);
  const agreed = `AGREE  serial: "2" at ns1.zone.test (${PRIMARY}), ns2.zone.test (${SECONDARY})`;
  await eventually(async () =>
    expect(await zone()).toMatchObject({ code: 0, output: expect.stringContaining(agreed) }),
  );

  primary.configure(['notify: other']);
  await primary.control('reload');
  await publish(3);
  const { code, output } = await zone();
  expect(output).toContain(`serial differs: "3" at ns1.zone.test (${PRIMARY}); "2" at ns2.zone.test (${SECONDARY})`);
  expect([code, output.match(/^(UP|DOWN)/gm)]).toEqual([1, ['UP', 'UP']]);
});

it('catches one nginx of two that still has the old certificate', async () => {
  const pki = createPki();
  const [old, renewed] = [{ to: 9 }, {}].map((dates) => pki.issue({ names: ['www.zone.test'], ...dates }));
  const balancers = {};
  async function restart(address, identity) {
    await balancers[address]?.stop();
    const statusPort = address === PRIMARY ? 8001 : 8002;
    balancers[address] = await startNginx(statusPort, (folder) => {
      const { cert, key } = install(folder, identity);
      return `server { listen ${address}:443 ssl; listen ${statusPort}; ssl_certificate ${cert}; ssl_certificate_key ${key}; }`;
    });
  }
  const agree_on = { certificate: 'tls.certificate.fingerprint_sha256' };
  const module = moduleOf('tls')({ tls_config: pki.trust }, { all_addresses: true, resolver: PRIMARY, agree_on });
  async function look() {
    const { all, value } = await probe(module, 'www.zone.test');
    return { up: all('probe_success').map((each) => each.value), distinct: value('probe_distinct_values') };
  }

  await restart(PRIMARY, renewed);
  await restart(SECONDARY, old);
  expect(await look()).toEqual({ up: [1, 1], distinct: 2 });
  const config = `--config.file=${scratch().write('m.yml', JSON.stringify({ modules: { m: module } }))}`;
  expect((await sonde('www.zone.test', '--module=m', config)).output).toContain(`"${old.fingerprint}" at ${SECONDARY}`);
  await restart(SECONDARY, renewed);
  expect(await look()).toEqual({ up: [1, 1], distinct: 1 });
});
