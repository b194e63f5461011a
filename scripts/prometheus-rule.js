// The rule files as one resource for the Prometheus Operator.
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
