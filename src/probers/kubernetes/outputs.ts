import { fact, factGroup, factList, named } from '../../core/facts.ts';
import { gauge } from '../../core/metric.ts';
import { CERTIFICATE_FIELDS } from '../shared/certificate-facts.ts';

const RESOURCE_FIELDS = {
  kind: fact('string', 'As in `Deployment`; `Helm` for a release'),
  namespace: fact('string', 'Empty for a kind without namespaces'),
  name: fact('string', 'Its name'),
  labels: fact('map', 'Its labels'),
  ready: fact('bool', 'Whether `status` is `Current`'),
  status: fact('string', '`Current`, `InProgress`, `Failed` or `Terminating`'),
  message: fact('string', 'Why it is not ready'),
  restarts: fact('int', 'As `probe_kubernetes_restarts`'),
  revision: fact('int', 'A Helm release’s highest'),
  object: fact('json', 'As the API gives it, with `metadata`, `spec` and `status`; never a Secret’s data'),
};

export const KUBERNETES_FACTS = named(
  'kubernetes',
  factGroup({
    resource: factGroup(RESOURCE_FIELDS, 'The match, if there is exactly one'),
    resources: factList('All matches, each like `kubernetes.resource`', RESOURCE_FIELDS),
    certificates: factList('Those in the Secrets, each like `tls.certificate` and with its `source`', {
      ...CERTIFICATE_FIELDS,
      source: fact('string', 'As in `shop/site-tls/tls.crt`'),
    }),
  }),
);

const LABELS = ['kind', 'namespace', 'name'] as const;

export const ready = gauge('probe_kubernetes_ready', '1 if the resource is ready', LABELS);
export const restarts = gauge(
  'probe_kubernetes_restarts',
  'The restarts of a pod’s containers; with max_restarts also for a workload, as the most of any of its pods',
  LABELS,
);
export const lastSuccess = gauge(
  'probe_kubernetes_last_success_timestamp_seconds',
  'When a CronJob last succeeded; absent if it never has',
  LABELS,
);
export const matched = gauge('probe_kubernetes_resources', 'How many resources the target matches');
export const durations = gauge('probe_kubernetes_duration_seconds', 'Time by phase, over all requests', ['phase']);
