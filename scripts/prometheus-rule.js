// The rule files and the scrape jobs, in the forms that the Prometheus Operator takes.
import { readdirSync, readFileSync } from 'node:fs';
import { parse, stringify } from 'yaml';

const folder = new URL('../prometheus/rules/', import.meta.url);

export function prometheusRule() {
  const groups = readdirSync(folder)
    .filter((name) => name !== 'legacy.yml')
    .sort()
    .flatMap((name) => parse(readFileSync(new URL(name, folder), 'utf8')).groups);
  const resource = {
    apiVersion: 'monitoring.coreos.com/v1',
    kind: 'PrometheusRule',
    metadata: { name: 'sonde', labels: { 'app.kubernetes.io/name': 'sonde' } },
    spec: { groups },
  };
  const text = stringify(resource, { aliasDuplicateObjects: false, lineWidth: 0 });
  return `# Generated from prometheus/rules by \`npm run generate\`. The comments are in those files.\n${text}`;
}

/** The jobs that probe, as a list. The job `sonde` is left out, because under the operator a ServiceMonitor makes it. */
export function scrapeJobs() {
  const { scrape_configs } = parse(readFileSync(new URL('../kubernetes.yml', folder), 'utf8'));
  const jobs = scrape_configs.filter(({ job_name }) => job_name !== 'sonde');
  const text = stringify(jobs, { aliasDuplicateObjects: false, lineWidth: 0 });
  return `# Generated from prometheus/kubernetes.yml by \`npm run generate\`. The comments are in that file.\n${text}`;
}
