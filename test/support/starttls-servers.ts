// Debian's servers that speak STARTTLS, each on its usual port of 127.0.0.1.
import { readdirSync } from 'node:fs';
import { scratch } from './cleanup.ts';
import { install } from './debian.ts';
import { mustRun, startListening } from './process.ts';

/** For a server that will not run as root: hands the folder to `user`, and gives the options to spawn it with. */
export async function handOver(folder, user) {
  await mustRun(['chown', '-R', `${user}:`, folder.path]);
  const [uid, gid] = await Promise.all(['-u', '-g'].map(async (flag) => Number(await mustRun(['id', flag, user]))));
  return { uid, gid, cwd: folder.path };
}

/** IMAP and POP3. */
export function startDovecot(identity) {
  const folder = scratch();
  const { cert, key } = install(folder, identity);
  const config = `base_dir = ${folder.at('run')}
state_dir = ${folder.at('state')}
log_path = ${folder.at('log')}
protocols = imap pop3
listen = 127.0.0.1
ssl = required
ssl_cert = <${cert}
ssl_key = <${key}
passdb {
  driver = passwd-file
  args = ${folder.write('users', '')}
}
`;
  return startListening(['dovecot', '-F', '-c', folder.write('dovecot.conf', config)], 143, { detached: true });
}

export async function startPostgres(identity) {
  const folder = scratch();
  const bin = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
  const settings = {
    listen_addresses: '127.0.0.1',
    unix_socket_directories: folder.path,
    ssl: 'on',
    ssl_cert_file: folder.write('server.pem', identity.cert),
    ssl_key_file: folder.write('server.key', identity.key, 0o600),
  };
  const user = await handOver(folder, 'postgres');
  await mustRun([`${bin}/initdb`, '--no-sync', '--no-locale', '-D', folder.at('data')], user);
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  return startListening([`${bin}/postgres`, '-D', folder.at('data'), ...flags], 5432, user);
}

export async function startMariaDb(identity) {
  const folder = scratch();
  const { cert, key } = install(folder, identity);
  const user = await handOver(folder, 'mysql');
  const common = [
    '--no-defaults',
    `--datadir=${folder.at('data')}`,
    '--innodb-log-file-size=4M',
    '--skip-name-resolve',
  ];
  await mustRun(['mariadb-install-db', ...common, '--skip-test-db'], user);
  const own = ['--bind-address=127.0.0.1', `--socket=${folder.at('socket')}`, `--ssl-cert=${cert}`, `--ssl-key=${key}`];
  // It greets only a host that some account may come from.
  const account = folder.write('init.sql', "CREATE USER monitor@'127.0.0.1';\n");
  return startListening(['mariadbd', ...common, ...own, `--init-file=${account}`], 3306, user);
}

export function startOpenLdap(identity) {
  const folder = scratch();
  const { cert, key } = install(folder, identity);
  const config = folder.write('slapd.conf', `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}\n`);
  return startListening(['slapd', '-d', '0', '-f', config, '-h', 'ldap://127.0.0.1'], 389);
}

export function startVsftpd(identity) {
  const folder = scratch();
  const { cert, key } = install(folder, identity);
  const settings = [
    'listen=YES',
    'listen_address=127.0.0.1',
    'run_as_launching_user=YES',
    'seccomp_sandbox=NO',
    `anon_root=${folder.path}`,
    'ssl_enable=YES',
    'allow_anon_ssl=YES',
    `rsa_cert_file=${cert}`,
    `rsa_private_key_file=${key}`,
  ];
  return startListening(['vsftpd', folder.write('vsftpd.conf', `${settings.join('\n')}\n`)], 21);
}

/** Serves the domain `localhost`. */
export async function startProsody(identity) {
  const folder = scratch();
  const { cert, key } = install(folder, identity);
  const config = folder.write(
    'prosody.cfg.lua',
    `data_path = "${folder.path}"
certificates = "${folder.path}"
log = { warn = "*console" }
interfaces = { "127.0.0.1" }
modules_enabled = { "tls", "saslauth" }
modules_disabled = { "s2s" }
ssl = { certificate = "${cert}", key = "${key}" }
VirtualHost "localhost"
`,
  );
  return startListening(['prosody', '-F', '--config', config], 5222, await handOver(folder, 'prosody'));
}
