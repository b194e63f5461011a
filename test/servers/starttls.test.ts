import { expect, it } from 'vitest';
import { startPostfix } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { scanned } from '../support/scan.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { startMariaDb, startPostgres } from '../support/sql-servers.ts';
import { startDovecot, startOpenLdap, startProsody, startVsftpd } from '../support/starttls-servers.ts';

/** MariaDB greets only a host that some account may come from. */
async function startMariaDbWithAccount(identity) {
  const server = await startMariaDb(identity, 3306);
  await server.sql("CREATE USER monitor@'127.0.0.1'");
  return server;
}

const pki = createPki();
const identity = pki.issue({ key: 2048 });
const run = (settings) => probe(moduleOf('tls')(settings, { timeout: '60s' }), 'localhost');

it.each([
  ['smtp', 'Postfix', startPostfix],
  ['imap', 'Dovecot', startDovecot],
  ['pop3', 'Dovecot', startDovecot],
  ['postgres', 'PostgreSQL', (identity) => startPostgres(identity, 5432)],
  ['mysql', 'MariaDB', startMariaDbWithAccount],
  ['ldap', 'OpenLDAP', startOpenLdap],
  ['ftp', 'vsftpd', startVsftpd],
  ['xmpp', 'Prosody', startProsody],
])('verifies and scans through %s on %s', async (starttls, _, start) => {
  const server = await start(identity);
  // A port may be open before the server is ready.
  await eventually(async () => expect((await run({ starttls })).verdict, server.output).toBe('cert_untrusted'));

  const result = await run({ starttls, tls_config: pki.trust, scan: true });
  const { complete, versions, suites, groups, compliant } = scanned(result.samples);
  expect([result.verdict, complete]).toEqual(['up', 1]);
  expect(result.labels('probe_ssl_last_chain_info').fingerprint_sha256).toBe(identity.fingerprint);
  expect(versions).toMatchObject({ 'SSL 3.0': 0, 'TLS 1.2': 1, 'TLS 1.3': 1 });
  const older = await run({ starttls, tls_config: { ...pki.trust, max_version: 'TLS12' } });
  expect(suites['TLS 1.2']).toContain(older.labels('probe_tls_cipher_info').cipher);
  expect(suites['TLS 1.3']).toContain(result.labels('probe_tls_cipher_info').cipher);
  expect(groups).toContain('secp256r1');
  expect(Object.keys(compliant)).toHaveLength(5);
  await server.stop();
});
