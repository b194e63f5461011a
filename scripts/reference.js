// The reference tables of the docs, from the same definitions that the exporter runs on.

import { PROBE_FACTS } from '../src/checks/facts.ts';
import { SERVER_OPTIONS } from '../src/cli/flags.ts';
import { commonKeys } from '../src/config/modules.ts';
import { suiteField } from '../src/config/suites.ts';
import { REASONS } from '../src/core/failure.ts';
import { httpClientKeys } from '../src/http/settings.ts';
import { PROBERS } from '../src/probers/index.ts';
import { COMMON_METRICS } from '../src/runner/run.ts';
import { ExporterMetrics } from '../src/server/state/exporter-metrics.ts';
import { webConfigFile } from '../src/server/web/settings.ts';

const code = (text) => `\`${text}\``;
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
const table = (head, rows) => [row(head), `|${'---|'.repeat(head.length)}`, ...rows.map(row)].join('\n');
const schemasOf = (keys) => Object.fromEntries(Object.entries(keys).map(([name, field]) => [name, field.schema]));

function typeOf(schema) {
  if (schema.title === 'module') return '[module](configuration.md#every-module)';
  if (schema.title === 'alerts') return '[alerts](configuration.md#alerts)';
  if (schema.title) return `[${schema.title}](#${schema.title})`;
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  if (schema.additionalProperties) return `map of ${typeOf(schema.additionalProperties)}`;
  if (schema.writeOnly) return 'secret';
  const range = schema.maximum === undefined ? '' : `, ${schema.minimum} to ${schema.maximum}`;
  return (
    schema.format ??
    ({ string: 'text', object: 'block', undefined: 'anything' }[schema.type] ?? [schema.type].flat().join(' or ')) +
      range
  );
}

/** A row for each key, and for the keys inside it. Blocks with a title are put in `shared` instead. */
function keyRows(schema, shared, prefix = '') {
  if (schema.items) return keyRows(schema.items, shared, `${prefix}[]`);
  if (schema.additionalProperties?.title) return [];
  if (schema.additionalProperties) return keyRows(schema.additionalProperties, shared, `${prefix}.*`);
  return Object.entries(schema.properties ?? {}).flatMap(([name, child]) => {
    if (name.endsWith('_ref')) return [];
    const path = prefix ? `${prefix}.${name}` : name;
    const fallback = schema.required?.includes(name) ? 'required' : child.default ? code(child.default) : '';
    const titled = [child, child.items].find((each) => each?.title);
    if (titled) shared.set(titled.title, titled);
    return [
      [code(path), typeOf(child), fallback, child.description ?? ''],
      ...(titled ? [] : keyRows(child, shared, path)),
    ];
  });
}

const keyTable = (schema, shared) => table(['Key', 'Type', 'Default', 'Meaning'], keyRows(schema, shared));

const CLIENT = schemasOf(httpClientKeys);
const hasClientKeys = ({ properties = {} }) => Object.keys(CLIENT).every((name) => name in properties);

function proberSection({ name, summary, targetForm, settings: { schema } }, shared) {
  const inline = hasClientKeys(schema);
  const own = Object.entries(schema.properties)
    .filter(([key]) => !(inline && key in CLIENT))
    .map(([key, child]) => [
      key,
      hasClientKeys(child) ? { ...shared.get('http_client'), description: child.description } : child,
    ]);
  const more = inline ? ' It also takes the keys of [http_client](#http_client).' : '';
  const keys = keyTable({ ...schema, properties: Object.fromEntries(own) }, new Map());
  keyRows({ properties: Object.fromEntries(own.filter(([, child]) => child.title !== 'http_client')) }, shared);
  return `### ${name}\n\n${summary}${more}\n\nTarget: ${targetForm}.\n\n${keys}`;
}

export function configurationPage() {
  const shared = new Map([
    [
      'http_client',
      { title: 'http_client', description: 'Credentials, TLS and proxy of an HTTP request.', properties: CLIENT },
    ],
  ]);
  const sections = [
    '## Every module',
    keyTable({ properties: schemasOf(commonKeys) }, shared),
    '## Probers',
    ...PROBERS.map((prober) => proberSection(prober, shared)),
    '## Shared blocks',
  ];
  for (const [title, schema] of shared)
    sections.push(`### ${title}\n\n${schema.description}\n\n${keyTable(schema, shared)}`);
  return sections.join('\n\n');
}

export function suiteTables() {
  const shared = new Map();
  const suite = table(['Key', 'Type', 'Default', 'Meaning'], keyRows(suiteField.schema, shared));
  const component = suiteField.schema.properties.components.additionalProperties;
  return `${suite}\n\n### component\n\n${component.description}\n\n${keyTable(component, shared)}`;
}

export const webConfigTable = () => keyTable(webConfigFile.schema, new Map());

export function metricsPage() {
  const users = new Map();
  for (const { name, metrics, durations } of PROBERS) {
    const timed = durations && {
      ...durations.metric,
      help: `${durations.metric.help}: ${Object.keys(durations.phases).map(code).join(', ')}`,
    };
    for (const metric of timed ? [timed, ...metrics] : metrics) users.set(metric, [...(users.get(metric) ?? []), name]);
  }
  const groups = new Map([['Every probe', COMMON_METRICS]]);
  for (const [metric, names] of [...users].sort(([, a], [, b]) => Number(a.length > 1) - Number(b.length > 1))) {
    groups.set(names.join(', '), [...(groups.get(names.join(', ')) ?? []), metric]);
  }
  const describe = ({ name, labels, help }) => [code(name), labels.map(code).join(', '), help];
  const own = new ExporterMetrics({}).registry
    .getMetricsAsArray()
    .map(({ name, labelNames, help, type }) => [...describe({ name, labels: labelNames, help }), type]);
  const sections = [...groups].map(
    ([title, metrics]) => `## ${title}\n\n${table(['Metric', 'Labels', 'Meaning'], metrics.map(describe))}`,
  );
  return [...sections, `## Sonde itself, at /metrics\n\n${table(['Metric', 'Labels', 'Meaning', 'Type'], own)}`].join(
    '\n\n',
  );
}

export const failureTable = () =>
  table(
    ['`reason`', 'Meaning'],
    Object.entries(REASONS).map(([reason, meaning]) => [code(reason), meaning]),
  );

export const flagTable = () =>
  table(
    ['Flag', 'Default', 'Meaning'],
    SERVER_OPTIONS.map(({ flags, defaultValue, description, argChoices }) => [
      code(flags),
      defaultValue === undefined ? '' : code(defaultValue),
      argChoices ? `${description} One of ${argChoices.map(code).join(', ')}.` : description,
    ]),
  );

const FACT_TYPES = {
  strings: 'list of string',
  map: 'map of string',
  headers: 'map of string',
  text: 'string',
  json: 'any',
  dyn: 'any',
  records: 'list',
};

export function factTables() {
  const described = new Set();
  const rowsOf = (path, { type, description, fields }) => {
    const own = type === 'record' && !description ? [] : [[code(path), FACT_TYPES[type] ?? type, description]];
    // The same fields in another list are not repeated.
    const isNew = fields && !(type === 'records' && description.includes('like'));
    return [
      ...own,
      ...Object.entries(isNew ? fields : {}).flatMap(([name, field]) =>
        rowsOf(`${path}${type === 'records' ? '[]' : ''}.${name}`, field),
      ),
    ];
  };
  const users = new Map([[JSON.stringify(['probe', PROBE_FACTS.probe]), ['Every prober']]]);
  for (const { name, facts } of PROBERS)
    for (const key of Object.entries(facts).map((entry) => JSON.stringify(entry)))
      users.set(key, [...(users.get(key) ?? []), name]);
  const sections = [...users].map(([key, names]) => {
    const [name, fact] = JSON.parse(key);
    const rows = rowsOf(name, fact);
    const fresh = rows.filter(([path]) => !described.has(path) && described.add(path));
    return `## ${name}${fresh.length < rows.length ? ', with the tls prober' : ''}\n\n${fresh.length < rows.length ? 'All of the above, and more, for' : 'For'}: ${names.join(', ').toLowerCase()}.\n\n${table(['Fact', 'Type', 'Meaning'], fresh)}`;
  });
  return sections.join('\n\n');
}
