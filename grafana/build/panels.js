import * as common from '@grafana/grafana-foundation-sdk/common';
import {
  FieldColorBuilder,
  FieldColorModeId,
  ThresholdsConfigBuilder,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder, PromQueryFormat } from '@grafana/grafana-foundation-sdk/prometheus';
import * as statPanel from '@grafana/grafana-foundation-sdk/stat';
import * as timelinePanel from '@grafana/grafana-foundation-sdk/statetimeline';
import * as tablePanel from '@grafana/grafana-foundation-sdk/table';
import * as timeseriesPanel from '@grafana/grafana-foundation-sdk/timeseries';
import { DATASOURCE, linkToTarget } from './dashboard.js';

const refId = (index) => String.fromCharCode(65 + index);
const query = (expr, index = 0) => new DataqueryBuilder().refId(refId(index)).expr(expr);
const legend = (isShown) =>
  new common.VizLegendOptionsBuilder()
    .showLegend(isShown)
    .displayMode(common.LegendDisplayMode.List)
    .placement(common.LegendPlacement.Bottom);
const colors = (mode) => new FieldColorBuilder().mode(mode);

function panel({ PanelBuilder }, title, { thresholds, ...options } = {}) {
  const builder = new PanelBuilder().title(title).datasource(DATASOURCE).height(8);
  if (thresholds) builder.thresholds(new ThresholdsConfigBuilder().mode(thresholds.mode).steps(thresholds.steps));
  for (const [name, value] of Object.entries(options)) builder[name](value);
  return builder;
}

export const stat = (title, expr, style) =>
  panel(statPanel, title, style)
    .height(4)
    .graphMode(common.BigValueGraphMode.None)
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .withTarget(query(expr).instant());

export const graph = (title, expr, name, style) =>
  panel(timeseriesPanel, title, style)
    .colorScheme(colors(FieldColorModeId.PaletteClassic))
    .legend(legend(true))
    .tooltip(
      new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi).sort(common.SortOrder.Descending),
    )
    .withTarget(query(expr).range().legendFormat(name));

export const stackedGraph = (...settings) =>
  graph(...settings)
    .fillOpacity(60)
    .stacking(new common.StackingConfigBuilder().mode(common.StackingMode.Normal).group('A'));

/** A band for each series. Coloured by thresholds, Grafana shows a step's range in place of the value. */
export const timeline = (title, expr, name, { mappings }) =>
  panel(timelinePanel, title, { mappings })
    .colorScheme(colors(FieldColorModeId.Fixed).fixedColor('gray'))
    .fillOpacity(80)
    .legend(legend(false))
    .withTarget(query(expr).range().legendFormat(name));

/** The name that Grafana gives to the value of a query. */
const valueField = (index, count) => (count > 1 ? `Value #${refId(index)}` : 'Value');

/**
 * A row for each set of `labels`, sorted by the first of `columns`. A column is a title, a query and a style, and one
 * without a title is not shown. Grafana renames the fields if only one query has data, so at least two must give a value
 * for every row.
 */
export function table(title, labels, columns) {
  const fields = columns.map((_, index) => valueField(index, columns.length));
  const titled = columns.flatMap(([name, , style], index) => (name ? [{ field: fields[index], name, style }] : []));
  // The values follow the name, so that no other label pushes them out of view.
  const shown = [
    ...labels.filter((label) => label === 'instance'),
    ...titled.map(({ field }) => field),
    ...labels.filter((label) => label !== 'instance'),
  ];
  const builder = panel(tablePanel, title)
    .filterable(true)
    .cellOptions({ type: common.TableCellDisplayMode.Auto, wrapText: true })
    .targets(
      columns.map(([, expr], index) =>
        query(`min by (${labels.join(', ')}) (${expr})`, index)
          .instant()
          .format(PromQueryFormat.Table),
      ),
    )
    .withTransformation({ id: 'merge', options: {} })
    .withTransformation({
      id: 'organize',
      options: {
        excludeByName: Object.fromEntries(
          ['Time', ...fields].filter((field) => !shown.includes(field)).map((field) => [field, true]),
        ),
        indexByName: Object.fromEntries(shown.map((field, index) => [field, index])),
        renameByName: Object.fromEntries(titled.map(({ field, name }) => [field, name])),
      },
    });
  if (titled.length)
    builder.sortBy([new common.TableSortByFieldStateBuilder().displayName(titled[0].name).desc(false)]);
  for (const { name, style } of titled) {
    const cells = style.thresholds && { 'custom.cellOptions': { type: common.TableCellDisplayMode.ColorText } };
    builder.overrideByName(
      name,
      Object.entries({ ...style, ...cells }).map(([id, value]) => ({ id, value })),
    );
  }
  if (labels.includes('instance'))
    builder.overrideByName('instance', [
      { id: 'links', value: [linkToTarget('__data.fields').build()] },
      { id: 'custom.minWidth', value: 400 },
    ]);
  return builder;
}

/** A table of labels alone. */
export const list = (title, labels, expr) => table(title, labels, [[undefined, expr]]);

/** A row for each set of `labels`, and a column for each value of the label `across`. */
export function grid(title, labels, across, expr, { mappings }) {
  const joined = `label_join(${expr}, "name", " ", ${labels.map((label) => `"${label}"`).join(', ')})`;
  // Grafana needs a heading for the series that lack the label.
  const headed = `label_replace(${joined}, "${across}", "default", "${across}", "")`;
  return panel(tablePanel, title, { mappings })
    .colorScheme(colors(FieldColorModeId.Fixed).fixedColor('transparent'))
    .cellOptions({ type: common.TableCellDisplayMode.ColorBackground })
    .withTarget(query(`min by (name, ${across}) (${headed})`).instant().format(PromQueryFormat.Table))
    .withTransformation({
      id: 'groupingToMatrix',
      options: { rowField: 'name', columnField: across, valueField: 'Value', emptyValue: 'null' },
    })
    .overrideByName(`name\\${across}`, [
      { id: 'displayName', value: 'Target' },
      { id: 'custom.cellOptions', value: { type: common.TableCellDisplayMode.Auto, wrapText: true } },
      { id: 'custom.minWidth', value: 400 },
    ]);
}
