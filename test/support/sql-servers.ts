// Debian's databases, with TLS, on 127.0.0.1. Each has `sql`, which runs statements as the administrator.
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { scratch } from './cleanup.ts';
import { install } from './debian.ts';
import { eventually, mustRun, start, startListening } from './process.ts';
import { serveTcp } from './servers.ts';
import { handOver } from './starttls-servers.ts';

async function whenReady(server, port, command) {
  const sql = async (text) => (await mustRun([...command, text])).trim();
  await eventually(() => sql('SELECT 1'));
  return Object.assign(server, { sql, port, address: `127.0.0.1:${port}` });
}

/** With `primary`, it is a replica of that. The users `md5` and `clear` log in by those methods. */
export async function startPostgres(identity, port, primary = undefined) {
  const folder = scratch();
  const bin = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
  const rules = ['all postgres all trust', 'replication all all trust', 'all md5 all md5', 'all clear all password'];
  const settings = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    fsync: 'off',
    hba_file: folder.write('hba', [...rules, 'all all all scram-sha-256'].map((rule) => `host ${rule}\n`).join('')),
    ssl: 'on',
    ssl_cert_file: folder.write('server.pem', identity.cert),
    ssl_key_file: folder.write('server.key', identity.key, 0o600),
  };
  const user = await handOver(folder, 'postgres');
  const at = (port) => ['-h', '127.0.0.1', '-p', String(port), '-U', 'postgres'];
  const create = primary
    ? [`${bin}/pg_basebackup`, ...at(primary.port), '--write-recovery-conf', '--checkpoint=fast']
    : [`${bin}/initdb`, '--no-locale', '--encoding=UTF8'];
  await mustRun([...create, '--no-sync', '-D', folder.at('data')], user);
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  const server = start([`${bin}/postgres`, '-D', folder.at('data'), ...flags], user);
  return whenReady(server, port, [`${bin}/psql`, ...at(port), '-XAtc']);
}

/** Pools the transactions of the user `monitor` on one connection to `postgres`. */
export async function startPgBouncer(postgres, password, port) {
  const folder = scratch();
  const config = `[databases]
postgres = host=127.0.0.1 port=${postgres.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
pool_mode = transaction
default_pool_size = 1
auth_type = scram-sha-256
auth_file = ${folder.write('users', `"monitor" "${password}"\n`)}
`;
  const command = ['/usr/sbin/pgbouncer', folder.write('pgbouncer.ini', config)];
  const server = await startListening(command, port, await handOver(folder, 'postgres'));
  return Object.assign(server, { address: `127.0.0.1:${port}` });
}

/** Stands for a server of another make: it passes all on to `server`, with `from` replaced in what the client sends. */
export function rewriting(server, from, to) {
  return serveTcp((client) => {
    const upstream = connect(server.port, '127.0.0.1').on('error', () => client.destroy());
    upstream.pipe(client);
    client.on('close', () => upstream.end());
    client.on('data', (data) => upstream.write(data.toString('latin1').replaceAll(from, to), 'latin1'));
  });
}

/**
 * Without `identity` it has no TLS. It counts the broken logins only of addresses that have a name, so `named` are put in
 * an /etc/hosts of its own.
 */
export async function startMariaDb(identity, port, { named = [], flags = [] } = {}) {
  const folder = scratch();
  const files = identity && install(folder, identity);
  const hosts = folder.write('hosts', named.map((ip, index) => `${ip} client${index}.test\n`).join(''));
  const user = await handOver(folder, 'mysql');
  const common = ['--no-defaults', `--datadir=${folder.at('data')}`, '--innodb-log-file-size=4M'];
  await mustRun(['mariadb-install-db', ...common, '--skip-test-db', '--skip-name-resolve'], user);
  const socket = `--socket=${folder.at('socket')}`;
  const own = [`--port=${port}`, `--server-id=${port}`, '--log-bin=log', '--bind-address=127.0.0.1', socket, ...flags];
  if (files) own.push(`--ssl-cert=${files.cert}`, `--ssl-key=${files.key}`);
  const withHosts = ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0" /etc/hosts && exec "$@"', hosts];
  const server = named.length
    ? start([...withHosts, 'mariadbd', ...common, '--user=mysql', ...own])
    : start(['mariadbd', ...common, '--skip-name-resolve', ...own], user);
  return whenReady(server, port, ['mariadb', '--no-defaults', socket, '-NBe']);
}
