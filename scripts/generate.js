// Writes the files that come from the code's own definitions. With --check it only lists those that have drifted.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dashboards } from '../grafana/build/index.js';
import { editorSchema } from './editor-schema.js';
import { prometheusRule, scrapeJobs } from './prometheus-rule.js';
import {
  configurationPage,
  factTables,
  failureTable,
  flagTable,
  metricsPage,
  suiteTables,
  webConfigTable,
} from './reference.js';

const root = new URL('../', import.meta.url);
const read = (path) => (existsSync(new URL(path, root)) ? readFileSync(new URL(path, root), 'utf8') : '');
const json = (value) => `${JSON.stringify(value, null, 2)}\n`;

/** A page with new text between its two markers. */
function filled(path, text) {
  const markers = /(<!-- generated: .* -->\n)[\s\S]*(<!-- end of generated -->)/;
  if (!markers.test(read(path))) throw new Error(`${path} has no place for generated text`);
  return [path, read(path).replace(markers, (_, start, end) => `${start}${text}\n${end}`)];
}

const files = [
  ['config.schema.json', json(editorSchema())],
  ['deploy/kubernetes/operator/rules.yaml', prometheusRule()],
  ['deploy/kubernetes/cluster/scrape-jobs.yaml', scrapeJobs()],
  filled('docs/configuration.md', configurationPage()),
  filled('docs/metrics.md', metricsPage()),
  filled('docs/facts.md', factTables()),
  filled('docs/suites.md', suiteTables()),
  filled('docs/failures.md', failureTable()),
  filled('docs/server.md', flagTable()),
  filled('docs/security.md', webConfigTable()),
  ...Object.entries(dashboards).map(([name, dashboard]) => [`grafana/dashboards/${name}.json`, json(dashboard)]),
];

for (const [path, content] of files.filter(([path, content]) => read(path) !== content)) {
  if (process.argv.includes('--check')) {
    console.log(`${path} is out of date: run npm run generate`);
    process.exitCode = 1;
  } else {
    writeFileSync(new URL(path, root), content);
  }
}
