import { CHOSEN, dashboard, linkToTarget, PROBE_NAME } from './dashboard.js';
import { graph, list, stackedGraph, stat, table } from './panels.js';
import { AGE, BYTES, COUNT, DAYS_LEFT, DUE_IN, LIFETIME_LEFT, PROBLEMS, SHARE } from './styles.js';

const WHERE = ['job', 'instance', 'hostname', 'target', 'address', 'probe_location'];
const IDENTITY = 'fingerprint_sha256, subject, issuer, subjectalternative, serialnumber';

const notAfter = `probe_tls_cert_not_after_timestamp_seconds{${CHOSEN}}`;
const notBefore = `probe_tls_cert_not_before_timestamp_seconds{${CHOSEN}}`;
const earliest = `probe_ssl_earliest_cert_expiry{${CHOSEN}}`;
const leaf = `probe_ssl_last_chain_info{${CHOSEN}}`;
const chainExpiry = `${leaf} * ignoring (${IDENTITY}) group_left () ${earliest}`;
// One series for a certificate. Where a probe does not give each one, the leaf stands for its chain.
const expiries = `min by (fingerprint_sha256) (${notAfter} or (${chainExpiry} unless ignoring (chain_pos, subjectalternative) ${notAfter}))`;
const revoked = `probe_ssl_crl_revoked{${CHOSEN}} == 1 or (${leaf} and ignoring (${IDENTITY}, status, source) probe_tls_revocation_info{status="revoked", ${CHOSEN}})`;

const groups = `probe_tls_group_info{${CHOSEN}}`;
const postQuantumGroups = `probe_tls_group_info{group=~".*MLKEM.*", ${CHOSEN}}`;

const crl = (name) => `probe_crl_${name}{${CHOSEN}}`;
const crlDueIn = `${crl('next_update_timestamp_seconds')} - time()`;
const crlAge = `time() - ${crl('this_update_timestamp_seconds')}`;

const days = (timestamp) => `(${timestamp} - time()) / 86400`;
const countOf = (series) => `count(${series}) or vector(0)`;
const openTarget = [linkToTarget('__field.labels')];

export const certificates = dashboard('certificates', {
  description: 'Expiry, revocation and findings of certificates, and the freshness of CRLs.',
  lines: [
    [
      stat('Certificates', countOf(expiries), COUNT),
      stat('Next expiry', `min(${days(expiries)})`, DAYS_LEFT),
      stat('Expire within 30 days', countOf(`0 <= ${days(expiries)} < 30`), COUNT).description(
        'Short-lived certificates count too.',
      ),
      stat('Expired', countOf(`${days(expiries)} < 0`), PROBLEMS),
      stat('Revoked', countOf(`group by (fingerprint_sha256) (${revoked})`), PROBLEMS),
      stat('Stale CRLs', countOf(`${crlDueIn} < 0`), PROBLEMS),
    ],
    [
      stat('Post-quantum', `(${countOf(postQuantumGroups)}) / count(${groups})`, SHARE)
        .description(
          'The share of servers that agreed on ML-KEM with the tls prober. Sonde offers it only on a Node.js with OpenSSL 3.5 or later.',
        )
        .height(8),
      stackedGraph('Servers by key exchange group', `count by (group) (${groups})`, '{{group}}', {
        decimals: 0,
        min: 0,
      }),
    ],
    [table('Servers', [...WHERE, 'subject', 'issuer'], [['Chain expires in', days(chainExpiry), DAYS_LEFT]])],
    [
      graph('The 10 chains that expire first', `${days(earliest)} and bottomk(10, ${earliest} @ end())`, PROBE_NAME, {
        unit: DAYS_LEFT.unit,
      }).dataLinks(openTarget),
    ],
    [
      table(
        'Each certificate',
        [...WHERE, 'source', 'chain_pos', 'subject', 'issuer', 'serialnumber'],
        [
          ['Expires in', days(notAfter), DAYS_LEFT],
          ['Lifetime left', `(${notAfter} - time()) / (${notAfter} - ${notBefore})`, LIFETIME_LEFT],
          ['Key bits', `probe_tls_cert_key_bits{${CHOSEN}}`, { decimals: 0 }],
        ],
      )
        .description('From the tls and certificate probers.')
        .height(10),
    ],
    [list('Findings', [...WHERE, 'source', 'chain_pos', 'finding'], `probe_tls_finding_info{${CHOSEN}}`)],
    [list('Revocation', [...WHERE, 'status', 'source'], `probe_tls_revocation_info{${CHOSEN}}`)],
    [
      list(
        'Versions that scans found',
        [...WHERE, 'version'],
        `last_over_time(probe_tls_version_supported{${CHOSEN}}[25h]) == 1`,
      ),
    ],
    'CRLs',
    [
      table('CRLs', WHERE, [
        ['Next update in', crlDueIn, DUE_IN],
        ['Age', crlAge, AGE],
        ['Entries', crl('revoked_certificates'), COUNT],
        ['Size', crl('size_bytes'), BYTES],
      ]),
    ],
    [
      graph('Time to the next update', crlDueIn, PROBE_NAME, { unit: 's' }).dataLinks(openTarget),
      graph('Entries', crl('revoked_certificates'), PROBE_NAME, { decimals: 0, min: 0 }).dataLinks(openTarget),
    ],
  ],
});
