// What the dashboards share: variables, links and layout.
import {
  DashboardBuilder,
  DashboardCursorSync,
  DashboardLinkBuilder,
  DashboardLinkType,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  RowBuilder,
  VariableRefresh,
  VariableSort,
} from '@grafana/grafana-foundation-sdk/dashboard';

export const DATASOURCE = { type: 'prometheus', uid: '${datasource}' };

/** The label matchers of the variables, where several instances can be chosen. */
export const CHOSEN_TARGETS = 'job=~"$job", instance=~"$instance"';
export const CHOSEN_LOCATIONS = 'probe_location=~"$location"';
export const CHOSEN = `${CHOSEN_TARGETS}, ${CHOSEN_LOCATIONS}`;

/** The share of probes that passed in the chosen time range. Maintenance does not count. */
export function uptimeOf(matchers) {
  const [success, maintenance] = [`probe_success{${matchers}}`, `probe_maintenance{${matchers}}`];
  return `(avg_over_time(${success}[$__range]) unless max_over_time(${maintenance}[$__range]) == 1 or avg_over_time((${success} and ${maintenance} == 0)[$__range:1m]))`;
}

/** The labels that tell targets apart, and those that tell probes apart. */
export const TARGET = ['job', 'instance', 'module', 'hostname', 'component', 'target', 'nameserver', 'address'];
export const PROBE = [...TARGET, 'probe_location'];

/** A legend that names a probe. Grafana leaves out a label that a series lacks. */
export const PROBE_NAME =
  '{{instance}} {{module}} {{hostname}} {{component}} {{target}} {{nameserver}} {{address}} {{probe_location}}';

const TITLES = { overview: 'Overview', target: 'Target', certificates: 'Certificates and CRLs', services: 'Services' };
const GRID_WIDTH = 24;

const labelVariable = (name, series, label = name) =>
  new QueryVariableBuilder(name)
    .datasource(DATASOURCE)
    .query(`label_values(${series}, ${label})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc);

const anyOf = (variable) =>
  variable.multi(true).includeAll(true).allValue('.+').current({ text: 'All', value: '$__all' });

// The SDK's default placement would hide a link in a menu.
const link = (title, url) => new DashboardLinkBuilder(title).type(DashboardLinkType.Link).url(url).placement(undefined);

// The instance stays behind, because the target dashboard cannot take several.
const linkTo = (name) =>
  link(TITLES[name], `/d/sonde-${name}?\${datasource:queryparam}&\${job:queryparam}&\${location:queryparam}`)
    .icon('dashboard')
    .keepTime(true);

/** A data link to the target dashboard. `labels` is where Grafana finds the job and the instance. */
export const linkToTarget = (labels) =>
  link(
    'Open this target',
    `/d/sonde-target?var-job=\${${labels}.job:percentencode}&var-instance=\${${labels}.instance:percentencode}` +
      '&${datasource:queryparam}&${location:queryparam}&${__url_time_range}',
  );

/** Each of `lines` is a heading, or panels that share the width. */
export function dashboard(name, { description, oneInstance = false, lines }) {
  const instance = labelVariable('instance', 'probe_success{job=~"$job"}').label('Instance');
  const builder = new DashboardBuilder(`Sonde: ${TITLES[name]}`)
    .uid(`sonde-${name}`)
    .description(description)
    .tags(['sonde'])
    .refresh('1m')
    .time({ from: 'now-6h', to: 'now' })
    .tooltip(DashboardCursorSync.Crosshair)
    .links(
      Object.keys(TITLES)
        .filter((other) => other !== name)
        .map(linkTo),
    )
    .withVariable(new DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'))
    .withVariable(anyOf(labelVariable('job', 'probe_success').label('Job')))
    .withVariable(oneInstance ? instance : anyOf(instance))
    // `.*` also matches the probes that have no location.
    .withVariable(anyOf(labelVariable('location', 'probe_success', 'probe_location').label('Location')).allValue('.*'));
  let id = 0;
  for (const line of lines) {
    if (typeof line === 'string') builder.withRow(new RowBuilder(line).id(++id));
    else for (const panel of line) builder.withPanel(panel.id(++id).span(GRID_WIDTH / line.length));
  }
  return builder.build();
}
