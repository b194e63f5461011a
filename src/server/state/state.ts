import type { ConfigStore } from '../../config/store.ts';
import type { Logger } from '../../output/logger.ts';
import type { Telemetry } from '../../telemetry/index.ts';
import type { RoutePrefix } from '../routes/prefix.ts';
import type { WorkerPool } from '../workers/pool.ts';
import type { ConcurrencyLimit } from './concurrency-limit.ts';
import type { ExporterMetrics } from './exporter-metrics.ts';
import type { History } from './history.ts';
import type { RefusalLog } from './refusal-log.ts';
import type { TargetStates } from './target-states.ts';

/** What the routes share. */
export interface ServerState {
  readonly store: ConfigStore;
  readonly concurrency: ConcurrencyLimit;
  readonly workers: WorkerPool;
  readonly history: History;
  readonly targets: TargetStates;
  readonly refusals: RefusalLog;
  readonly metrics: ExporterMetrics;
  readonly logger: Logger;
  /** For the probes' own lines, which have a level of their own. */
  readonly probeLogger: Logger;
  readonly telemetry?: Telemetry;
  readonly timeoutOffsetSeconds: number;
  readonly routePrefix: RoutePrefix;
  isShuttingDown: boolean;
}
