import { CHOSEN, CHOSEN_TARGETS, dashboard, linkToTarget, PROBE, PROBE_NAME, TARGET, uptimeOf } from './dashboard.js';
import { graph, grid, list, stackedGraph, stat, table, timeline } from './panels.js';
import {
  BUDGET_LEFT,
  BURN_RATE,
  COUNT,
  DAYS_LEFT,
  DURATION,
  OBJECTIVE,
  PROBLEMS,
  SECONDS,
  UP_OR_DOWN,
  UPTIME,
} from './styles.js';

const success = `probe_success{${CHOSEN}}`;
const failures = `probe_failure_info{${CHOSEN}}`;
const duration = `probe_duration_seconds{${CHOSEN}}`;
const uptime = uptimeOf(CHOSEN);
const expiries = `{__name__=~"probe_ssl_earliest_cert_expiry|probe_tls_cert_not_after_timestamp_seconds", ${CHOSEN}}`;
// A probed target has a module, or is a URL, or its job has had a verdict.
const scrapes = `up{module!="", ${CHOSEN}} or up{instance=~".+://.+", ${CHOSEN}} or up{${CHOSEN}} and on (job) last_over_time(probe_success[1d])`;
const WITHOUT_JOB = TARGET.filter((label) => label !== 'job');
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
      stat('Uptime', `avg(${uptime})`, UPTIME).description('Over the chosen time range, without maintenance.'),
      stat('Median duration', `quantile(0.5, ${duration} and ${success} == 1)`, DURATION).description(
        'Of the probes that pass.',
      ),
      stat('Next certificate expiry', `(min(${expiries}) - time()) / 86400`, DAYS_LEFT),
    ],
    [list('Down now, and why', [...PROBE, 'reason', 'phase'], failures)],
    [
      grid('Targets by location', WITHOUT_JOB, 'probe_location', success, UP_OR_DOWN)
        .description('A cell is empty where a location gives no verdict.')
        .height(10),
    ],
    [
      table(
        'Objectives',
        TARGET.filter((label) => label !== 'address' && label !== 'nameserver'),
        [
          ['Budget left', `target:error_budget_left:ratio{${CHOSEN_TARGETS}}`, BUDGET_LEFT],
          ['Objective', `probe_slo_ratio{${CHOSEN_TARGETS}}`, OBJECTIVE],
          ['Burn rate', `avg_over_time(target:error_budget_burn:rate5m{${CHOSEN_TARGETS}}[1h])`, BURN_RATE],
        ],
      ).description(
        'The targets with alerts.slo, from all locations. The budget is that of 30 days, and the rate that of the last hour. It needs the rules in availability.yml.',
      ),
    ],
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
