import { CHOSEN_LOCATIONS, dashboard, PROBE, uptimeOf } from './dashboard.js';
import { graph, list, stackedGraph, stat, table, timeline } from './panels.js';
import { BYTES, COUNT, DAYS_LEFT, DURATION, PASS_OR_FAIL, SECONDS, STATUS_CODE, UP_OR_DOWN, UPTIME } from './styles.js';

// Grafana does not escape a variable with one value for a regular expression, and URLs have `?` and `+`.
const ONE = `job=~"$job", instance="$instance", ${CHOSEN_LOCATIONS}`;
const success = `probe_success{${ONE}}`;
const duration = `probe_duration_seconds{${ONE}}`;
const expiries = `{__name__=~"probe_ssl_earliest_cert_expiry|probe_tls_cert_not_after_timestamp_seconds", ${ONE}}`;

// One instance may have several probes.
const WHICH = PROBE.filter((label) => label !== 'instance');
const NAME = WHICH.map((label) => `{{${label}}}`).join(' ');

/** A step of a graph can span several probes, and one that failed must not be skipped. */
const worst = (series) => `min_over_time(${series}[$__interval]) or ${series}`;

export const target = dashboard('target', {
  description: 'One target: its failures, phases, status codes and checks.',
  oneInstance: true,
  lines: [
    [
      stat('Status', `min(${success})`, UP_OR_DOWN),
      stat('Uptime', `avg(${uptimeOf(ONE)})`, UPTIME).description('Over the chosen time range, without maintenance.'),
      stat('Duration', `max(${duration})`, DURATION),
      stat('Certificate expires in', `(min(${expiries}) - time()) / 86400`, DAYS_LEFT),
    ],
    [
      timeline('Status', worst(success), NAME, UP_OR_DOWN).height(6),
      stackedGraph(
        'Failures by reason',
        `count by (reason, phase) (max_over_time(probe_failure_info{${ONE}}[$__interval]) or probe_failure_info{${ONE}})`,
        '{{reason}} ({{phase}})',
        { decimals: 0, min: 0 },
      )
        .drawStyle('bars')
        .height(6),
    ],
    [
      stackedGraph(
        'Phases',
        `avg by (phase) ({__name__=~"probe_.+_duration_seconds", phase!="", ${ONE}})`,
        '{{phase}}',
        SECONDS,
      ).description('The average, if the instance has several probes. Some probers, such as tcp, report no phases.'),
      graph('Duration', duration, NAME, SECONDS),
    ],
    'Checks',
    [
      timeline('Checks', worst(`probe_check_success{${ONE}}`), `{{check}} ${NAME}`, PASS_OR_FAIL),
      graph('Extracted values', `probe_extracted_value{${ONE}}`, `{{name}} ${NAME}`),
    ],
    'HTTP',
    [
      stat('Status code', `max(probe_http_status_code{${ONE}})`, STATUS_CODE),
      stat('Redirects', `max(probe_http_redirects{${ONE}})`, COUNT),
      stat('HTTP version', `min(probe_http_version{${ONE}})`, { ...COUNT, unit: 'none', decimals: 1 }),
    ],
    [
      stackedGraph('Status codes', `count_values("code", probe_http_status_code{${ONE}})`, '{{code}}', {
        decimals: 0,
        min: 0,
      })
        .drawStyle('bars')
        .description('How many probes saw each code. 0 is no response.'),
      graph('Body size', `probe_http_uncompressed_body_length{${ONE}}`, NAME, BYTES),
    ],
    'TLS',
    [
      table(
        'Certificate',
        [...WHICH, 'subject', 'issuer', 'subjectalternative'],
        [
          [
            'Chain expires in',
            `probe_ssl_last_chain_info{${ONE}} * ignoring (fingerprint_sha256, subject, issuer, subjectalternative, serialnumber) group_left () (probe_ssl_earliest_cert_expiry{${ONE}} - time()) / 86400`,
            DAYS_LEFT,
          ],
        ],
      ).height(6),
      list(
        'Version and cipher suite',
        [...WHICH, 'version', 'cipher'],
        `probe_tls_version_info{${ONE}} * ignoring (version, cipher) group_left (cipher) probe_tls_cipher_info{${ONE}}`,
      ).height(6),
    ],
  ],
});
