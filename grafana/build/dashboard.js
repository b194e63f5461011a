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
export const CHOSEN = 'job=~"$job", instance=~"$instance"';

/** The labels that tell probes apart. */
export const PROBE = ['job', 'instance', 'module', 'hostname', 'component', 'target', 'address'];

/** A legend that names a probe. Grafana leaves out a label that a series lacks. */
export const PROBE_NAME = '{{instance}} {{module}} {{hostname}} {{component}} {{target}} {{address}}';

const TITLES = { overview: 'Overview', target: 'Target', certificates: 'Certificates and CRLs', services: 'Services' };
const GRID_WIDTH = 24;

const labelVariable = (name, series) =>
  new QueryVariableBuilder(name)
    .datasource(DATASOURCE)
    .query(`label_values(${series}, ${name})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc);

const anyOf = (variable) =>
  variable.multi(true).includeAll(true).allValue('.+').current({ text: 'All', value: '$__all' });

// The SDK's default placement would hide a link in a menu.
const link = (title, url) => new DashboardLinkBuilder(title).type(DashboardLinkType.Link).url(url).placement(undefined);

// The instance stays behind, because the target dashboard cannot take several.
const linkTo = (name) =>
  link(TITLES[name], `/d/sonde-${name}?\${datasource:queryparam}&\${job:queryparam}`).icon('dashboard').keepTime(true);

/** A data link to the target dashboard. `labels` is where Grafana finds the job and the instance. */
export const linkToTarget = (labels) =>
  link(
    'Open this target',
    `/d/sonde-target?var-job=\${${labels}.job:percentencode}&var-instance=\${${labels}.instance:percentencode}` +
      '&${datasource:queryparam}&${__url_time_range}',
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
    .withVariable(oneInstance ? instance : anyOf(instance));
  let id = 0;
  for (const line of lines) {
    if (typeof line === 'string') builder.withRow(new RowBuilder(line).id(++id));
    else for (const panel of line) builder.withPanel(panel.id(++id).span(GRID_WIDTH / line.length));
  }
  return builder.build();
}
