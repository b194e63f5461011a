import { schemaOf } from '../../core/facts.ts';
import { defineProber } from '../prober.ts';
import { CERTIFICATE_METRICS } from '../shared/certificate-metrics.ts';
import { HTTP_PHASES } from '../shared/http.ts';
import { undici } from './client.ts';
import { durations, KUBERNETES_FACTS, lastSuccess, matched, ready, restarts } from './outputs.ts';
import { settings } from './settings.ts';
import { parseTarget } from './target.ts';

let loading: Promise<typeof import('./probe.ts')> | undefined;

function load() {
  loading ??= import('./probe.ts');
  return loading;
}

export const kubernetes = defineProber({
  name: 'kubernetes',
  summary: 'Asks a Kubernetes API server whether resources are ready, Helm releases deployed and TLS Secrets in date.',
  targetForm: '`kind/namespace/name`, or `kind/name` for a kind without namespaces; `*` is any namespace or name',
  settings,
  metrics: [ready, restarts, lastSuccess, matched, ...CERTIFICATE_METRICS],
  zeroed: [],
  guardedKeys: ['context'],
  facts: schemaOf(KUBERNETES_FACTS),
  durations: { metric: durations, phases: HTTP_PHASES },
  prepare() {
    undici();
    // If loading fails, each probe reports the error.
    load().catch(() => {});
  },
  parseTarget,
  run: async (probe, target, settings) =>
    (await probe.scope.waitForSonde('the prober to load', load())).probeCluster(probe, target, settings),
  discover: async (probe, settings) => (await import('./discovery.ts')).discoverRoutes(probe, settings),
});
