import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { ConfigStore } from '../../config/store.ts';
import { stalls } from '../../runtime/stalls.ts';
import { BASE_VERSION, VERSION } from '../../version.ts';
import type { WorkerPool } from '../workers/pool.ts';
import type { ConcurrencyLimit } from './concurrency-limit.ts';

/** The exporter's own metrics, for /metrics. */
export class ExporterMetrics {
  readonly registry = new Registry();
  readonly unknownModules: Counter;
  readonly refusals: Counter<'kind'>;
  readonly probes: Counter<'module' | 'result'>;

  constructor({
    store,
    concurrency,
    workers,
  }: { store: ConfigStore; concurrency: ConcurrencyLimit; workers: WorkerPool }) {
    const registers = [this.registry];
    const reading = (name: string, help: string, read: () => number) =>
      new Gauge({
        name,
        help,
        registers,
        collect() {
          this.set(read());
        },
      });
    const info = (name: string, help: string, labels: Record<string, string>) =>
      new Gauge({ name, help, registers, labelNames: Object.keys(labels) }).set(labels, 1);

    info('sonde_build_info', 'Sonde’s version', { version: VERSION, nodeversion: process.version });
    this.probes = new Counter({
      name: 'sonde_probes_total',
      help: 'Probes run; the result is success or the reason for failure',
      labelNames: ['module', 'result'],
      registers,
    });
    this.refusals = new Counter({
      name: 'sonde_probes_refused_total',
      help: 'Probes that got an HTTP error instead of a verdict',
      labelNames: ['kind'],
      registers,
    });
    for (const kind of ['overloaded', 'cut_off']) this.refusals.inc({ kind }, 0);
    reading('sonde_cut_off', 'With self_check: 1 from when none of its probes passes until one does', () =>
      Number(store.current.selfCheck.isCutOff),
    );
    reading('sonde_probes_in_flight', 'Probes running now', () => concurrency.inFlight);
    reading('sonde_probes_in_flight_limit', 'The most that may run at once', () => concurrency.limit);
    reading('sonde_workers_ready', 'With --workers: the processes that take probes', () => workers.readyCount);
    reading(
      'sonde_event_loop_delay_seconds',
      'The longest that Sonde stood still in the last 30 to 60 seconds; probes then seem slower than they are',
      () => Math.max(stalls.longestMs, workers.longestStallMs) / 1000,
    );

    const platform = { goos: process.platform, goarch: process.arch === 'x64' ? 'amd64' : process.arch };
    info('blackbox_exporter_build_info', 'The blackbox_exporter release that Sonde stands in for', {
      version: BASE_VERSION,
      revision: `sonde-${VERSION}`,
      branch: '',
      goversion: '',
      tags: '',
      ...platform,
    });
    reading('blackbox_exporter_config_last_reload_successful', '1 if the last load of the config succeeded', () =>
      Number(store.lastLoadSucceeded),
    );
    reading(
      'blackbox_exporter_config_last_reload_success_timestamp_seconds',
      'When a load of the config last succeeded, in Unix time',
      () => store.lastSuccessAt,
    );
    this.unknownModules = new Counter({
      name: 'blackbox_module_unknown_total',
      help: 'Probes that named an unknown module',
      registers,
    });
  }

  /** Adds the `process_*` and `nodejs_*` metrics. */
  watchProcess(): void {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 50 });
    // These gauges are named like counters, which promtool refuses.
    for (const kind of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`nodejs_active_${kind}_total`);
  }
}
