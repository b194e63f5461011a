import { CHOSEN, dashboard, linkToTarget, PROBE, PROBE_NAME } from './dashboard.js';
import { graph, list, table } from './panels.js';
import {
  AGE,
  COUNT,
  DAYS_LEFT,
  DURATION,
  PASS_OR_FAIL,
  SECONDS,
  STATUS_CODE,
  UP_OR_DOWN,
  WATCHED_OR_NOT,
} from './styles.js';

const series = (name) => `probe_${name}{${CHOSEN}}`;
const openTarget = [linkToTarget('__field.labels')];
const daysToExpiry = `(${series('domain_expiry_timestamp_seconds')} - time()) / 86400`;
const isExpiryWatched = `${series('domain_expiry_timestamp_seconds')} > bool 0 or 0 * ${series('domain_expiry_unwatched_info')}`;

export const services = dashboard('services', {
  description: 'Journeys, domains, databases, clocks and routes.',
  lines: [
    'Journeys',
    [
      table(
        'Steps',
        ['step', ...PROBE],
        [
          ['Result', series('http_step_success'), PASS_OR_FAIL],
          ['Status code', series('http_step_status_code'), STATUS_CODE],
          ['Duration', series('http_step_duration_seconds'), DURATION],
        ],
      ),
    ],
    [
      graph('Duration of each step', series('http_step_duration_seconds'), `{{step}} ${PROBE_NAME}`, SECONDS).dataLinks(
        openTarget,
      ),
    ],
    'Domains',
    [
      table('Registrations', PROBE, [
        ['Expires in', daysToExpiry, DAYS_LEFT],
        ['Expiry', isExpiryWatched, WATCHED_OR_NOT],
        ['Status', `${series('success')} and ${series('domain_checked_timestamp_seconds')}`, UP_OR_DOWN],
        ['Age of the answer', `time() - ${series('domain_checked_timestamp_seconds')}`, AGE],
      ]).description('No alert warns of an expiry that is not watched. `sonde probe` says why a domain has no date.'),
    ],
    [list('Registrars', [...PROBE, 'domain', 'registrar', 'source'], series('domain_info'))],
    'Databases',
    [
      graph(
        'Time to log in and to query',
        `probe_sql_duration_seconds{phase=~"login|query", ${CHOSEN}}`,
        `{{phase}} ${PROBE_NAME}`,
        SECONDS,
      ).dataLinks(openTarget),
      graph('Rows', series('sql_rows'), PROBE_NAME, { decimals: 0, min: 0 }).dataLinks(openTarget),
    ],
    'Clocks',
    [
      graph('Offset', series('ntp_offset_seconds'), PROBE_NAME, { unit: 's' })
        .description('The server’s clock less that of Sonde’s host.')
        .dataLinks(openTarget),
      graph('Stratum', series('ntp_stratum'), PROBE_NAME, { decimals: 0, min: 0 }).dataLinks(openTarget),
    ],
    'Routes',
    [
      table('Paths', PROBE, [
        ['Status', `${series('success')} and ${series('traceroute_hops')}`, UP_OR_DOWN],
        ['Hops', series('traceroute_hops'), COUNT],
        ['Changes', `changes(${series('traceroute_path_hash')}[$__range])`, COUNT],
      ]).description('Changes are counted over the chosen time range.'),
    ],
    [
      graph(
        'Round trip to each hop',
        series('traceroute_hop_rtt_seconds'),
        `hop {{hop}} ${PROBE_NAME}`,
        SECONDS,
      ).dataLinks(openTarget),
    ],
  ],
});
