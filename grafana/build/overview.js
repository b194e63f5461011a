import { CHOSEN, dashboard, linkToTarget, PROBE, PROBE_NAME } from './dashboard.js';
import { graph, list, stackedGraph, stat, table, timeline } from './panels.js';
import { COUNT, DAYS_LEFT, DURATION, PROBLEMS, SECONDS, UP_OR_DOWN, UPTIME } from './styles.js';

const success = `probe_success{${CHOSEN}}`;
const failures = `probe_failure_info{${CHOSEN}}`;
const duration = `probe_duration_seconds{${CHOSEN}}`;
const uptime = `avg_over_time(${success}[$__range])`;
const expiries = `{__name__=~"probe_ssl_earliest_cert_expiry|probe_tls_cert_not_after_timestamp_seconds", ${CHOSEN}}`;
// A probed target has a module, or is a URL, or its job has had a verdict.
const scrapes = `up{module!="", ${CHOSEN}} or up{instance=~".+://.+", ${CHOSEN}} or up{${CHOSEN}} and on (job) last_over_time(probe_success[1d])`;
const openTarget = [linkToTarget('__field.labels')];

export const overview = dashboard('overview', {
  description: 'What is down and why, uptime and latency, for all targets.',
  lines: [
    [
      stat('Up', `sum(${success})`, COUNT),
      stat('Down', `sum(1 - ${success})`, PROBLEMS),
      stat('No verdict', `sum(1 - (${scrapes}))`, PROBLEMS).description(
        'Targets whose scrape fails: Sonde is down, or refuses the probe.',
      ),
      stat('Uptime', `avg(${uptime})`, UPTIME).description('Over the chosen time range.'),
      stat('Median duration', `quantile(0.5, ${duration} and ${success} == 1)`, DURATION).description(
        'Of the probes that pass.',
      ),
      stat('Next certificate expiry', `(min(${expiries}) - time()) / 86400`, DAYS_LEFT),
    ],
    [list('Down now, and why', [...PROBE, 'reason', 'phase'], failures)],
    [stackedGraph('Failures by reason', `count by (reason) (${failures})`, '{{reason}}', { decimals: 0, min: 0 })],
    [
      table('Targets', PROBE, [
        ['Status', success, UP_OR_DOWN],
        ['Uptime', `${uptime} and ${success}`, UPTIME],
        ['Duration', duration, DURATION],
      ]).height(10),
    ],
    [
      timeline(
        'The 20 targets with the least uptime',
        `(min_over_time(${success}[$__interval]) or ${success}) and bottomk(20, avg_over_time(${success}[$__range] @ end()))`,
        PROBE_NAME,
        UP_OR_DOWN,
      )
        .dataLinks(openTarget)
        .height(12),
    ],
    [
      graph(
        'Duration by job, 95th percentile',
        `quantile by (job) (0.95, ${duration} and ${success} == 1)`,
        '{{job}}',
        SECONDS,
      ).description('Of the probes that pass.'),
      graph(
        'The 10 slowest probes',
        `${duration} and topk(10, avg_over_time(${duration}[$__range] @ end()))`,
        PROBE_NAME,
        SECONDS,
      ).dataLinks(openTarget),
    ],
  ],
});
