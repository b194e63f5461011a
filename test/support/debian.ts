// Real servers from Debian's packages, each with a config and a folder of its own.
import { expect } from 'vitest';
import { scratch } from './cleanup.ts';
import { eventually, mustRun, startListening } from './process.ts';
import { moduleOf, probe } from './sonde.ts';

/** Writes an identity's files, and gives their paths. */
export const install = (folder, { cert, key }, name = 'server') => ({
  cert: folder.write(`${name}.pem`, cert),
  key: folder.write(`${name}.key`, key),
});

/** `servers` is given the folder that is served, and gives the text of the `http` block. */
export function startNginx(port, servers) {
  const folder = scratch();
  folder.write('index.html', 'Welcome to the test site\n'.repeat(100));
  const config = `daemon off; master_process off; pid ${folder.at('pid')}; events {} http { access_log off; root ${folder.path}; ${servers(folder)} }`;
  return startListening(['nginx', '-e', 'stderr', '-c', folder.write('nginx.conf', config)], port);
}

export function nginxTls(folder, identity, port, more = '') {
  const { cert, key } = install(folder, identity, `tls-${port}`);
  return `server { listen 127.0.0.1:${port} ssl http2; ssl_certificate ${cert}; ssl_certificate_key ${key}; ${more || 'ssl_protocols TLSv1.2 TLSv1.3;'} }`;
}

/** `sites` is the text of a Caddyfile's site blocks. */
export function startCaddy(port, sites) {
  const folder = scratch();
  const options = 'admin off\nauto_https off\nocsp_stapling off\nservers {\nstrict_sni_host insecure_off\n}';
  const file = folder.write('Caddyfile', `{\n${options}\n}\n${sites}\n`);
  return startListening(['caddy', 'run', '--adapter=caddyfile', `--config=${file}`], port, {
    env: { PATH: process.env.PATH, HOME: folder.path },
  });
}

/** Serves and signs one zone on 127.0.0.1:53. */
export async function startKnot(domain, records) {
  const folder = scratch();
  const zone = folder.write(
    'zone',
    `$ORIGIN ${domain}.\n$TTL 300\n@ SOA ns admin 7 7200 3600 1209600 300\n@ NS ns\nns A 127.0.0.1\n${records}\n`,
  );
  const config = `server:\n  listen: 127.0.0.1@53\n  rundir: ${folder.path}\ndatabase:\n  storage: ${folder.path}\npolicy:\n  - id: hashed\n    nsec3: on
zone:\n  - domain: ${domain}\n    file: ${zone}\n    dnssec-signing: on\n    dnssec-policy: hashed\n    zonefile-sync: -1\n`;
  const knot = await startListening(['knotd', '-c', folder.write('knot.conf', config)], 53);
  const soa = moduleOf('dns')({ query_name: domain, query_type: 'SOA' });
  await eventually(async () => expect((await probe(soa, '127.0.0.1')).verdict, knot.output).toBe('up'));
  return knot;
}

/** Accepts mail connections on 127.0.0.1:25. */
export async function startPostfix(identity) {
  const folder = scratch();
  const { cert, key } = install(folder, identity);
  folder.write('queue/.keep', '');
  const settings = {
    compatibility_level: '3.6',
    queue_directory: folder.at('queue'),
    data_directory: folder.at('data'),
    myhostname: 'mail.site.test',
    inet_protocols: 'ipv4',
    alias_maps: '',
    local_recipient_maps: '',
    smtpd_peername_lookup: 'no',
    smtpd_tls_security_level: 'may',
    smtpd_tls_cert_file: cert,
    smtpd_tls_key_file: key,
  };
  folder.write(
    'etc/main.cf',
    Object.entries(settings)
      .map(([name, value]) => `${name} = ${value}\n`)
      .join(''),
  );
  const helpers = [
    'tlsmgr unix - - n 1000? 1 tlsmgr',
    'proxymap unix - - n - - proxymap',
    'anvil unix - - n - 1 anvil',
  ];
  folder.write('etc/master.cf', ['127.0.0.1:25 inet n - n - - smtpd', ...helpers, ''].join('\n'));
  await mustRun(['postfix', '-c', folder.at('etc'), 'check']);
  // In a process group of its own, because it ends its children by signalling the group.
  return startListening(['/usr/lib/postfix/sbin/master', '-c', folder.at('etc'), '-d'], 25, { detached: true });
}

/** The folder of `prometheus` and `promtool`, by major version. */
export const PROMETHEUS = { 2: '/usr/bin', 3: '/opt/sonde-test-servers/prometheus3/usr/bin' };

/** Runs on 127.0.0.1, through the command `wrapper` if there is one. `query` gives an instant query's result. */
export async function startPrometheus(configFile, wrapper = [], port = 9090, version = 2) {
  const flags = [
    `--config.file=${configFile}`,
    `--storage.tsdb.path=${scratch().path}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ];
  const prometheus = await startListening([...wrapper, `${PROMETHEUS[version]}/prometheus`, ...flags], port);
  async function query(expression) {
    const answer = await (
      await fetch(`http://127.0.0.1:${port}/api/v1/query`, {
        method: 'POST',
        body: new URLSearchParams({ query: expression }),
      })
    ).json();
    if (answer.status !== 'success') throw new Error(`${expression}: ${answer.error}`);
    return answer.data.result;
  }
  return Object.assign(prometheus, { query });
}

export function startAlertmanager(config) {
  const folder = scratch();
  const flags = [
    `--config.file=${folder.write('alertmanager.yml', JSON.stringify(config))}`,
    `--storage.path=${folder.path}`,
    '--web.listen-address=127.0.0.1:9093',
    '--cluster.listen-address=',
  ];
  return startListening(['prometheus-alertmanager', ...flags], 9093);
}
