// Debian's servers that speak STARTTLS, each on its usual port of 127.0.0.1.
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
