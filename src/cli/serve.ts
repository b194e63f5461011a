import { once } from 'node:events';
import { totalmem } from 'node:os';
import { defaultConfigFile } from '../config/files.ts';
import { ConfigStore } from '../config/store.ts';
import { messageOf } from '../core/failure.ts';
import { LEVELS, levelNamed } from '../core/log.ts';
import { Logger, PlainLogger } from '../output/logger.ts';
import { describeBytes, limitMemory } from '../runtime/memory.ts';
import { stalls } from '../runtime/stalls.ts';
import { parseListenAddress, systemdSockets } from '../server/listen.ts';
import { routePrefixFor } from '../server/routes/prefix.ts';
import { type RunningServer, startServer } from '../server/server.ts';
import { ConcurrencyLimit, defaultConcurrency } from '../server/state/concurrency-limit.ts';
import { ExporterMetrics } from '../server/state/exporter-metrics.ts';
import { History } from '../server/state/history.ts';
import { RefusalLog } from '../server/state/refusal-log.ts';
import type { ServerState } from '../server/state/state.ts';
import { TargetStates, targetsThatFit } from '../server/state/target-states.ts';
import { WebConfigSource } from '../server/web/source.ts';
import { WorkerPool } from '../server/workers/pool.ts';
import { startTelemetry, type Telemetry } from '../telemetry/index.ts';
import { VERSION } from '../version.ts';
import type { ServerFlags } from './flags.ts';

const MAX_TIMER_MS = 2 ** 31 - 1;
/** How long the last log lines and spans may take to leave, once the server has stopped. */
const MAX_EXIT_MS = 3000;

const stopSignal = (): Promise<unknown> => Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);

const workerCount = ({ workers }: ServerFlags): number => (workers > 1 ? workers : 0);

function probeLoggerFor(flags: ServerFlags, logger: Logger): Logger {
  const level = levelNamed(flags['log.prober']);
  if (!level)
    logger.log('warn', `--log.prober must be one of ${LEVELS.join(', ')}; using info`, { given: flags['log.prober'] });
  return new Logger(level ?? 'info', flags['log.format']);
}

/** Limits this process to its share of the memory, and gives that share. */
function shareMemory(flags: ServerFlags, processes: number, logger: Logger): number {
  // Without a limit, Node.js gives 0 or a huge number.
  const container = process.constrainedMemory();
  const limit =
    flags['probe.max-memory'] ?? (container && container < totalmem() ? container : Number.POSITIVE_INFINITY);
  const least = processes * limitMemory(limit / processes);
  if (limit < least)
    logger.log('warn', 'The memory limit is too low for Sonde to keep; it will run few probes at once', {
      limit: describeBytes(limit),
      needed: describeBytes(least),
    });
  return limit / processes;
}

/** What the whole process has only one of. */
interface Surroundings {
  readonly logger: Logger;
  readonly probeLogger: Logger;
  readonly telemetry?: Telemetry;
  /** What each process may take. */
  readonly memoryBytes?: number;
}

/** Puts the exporter together, and listens. The tests start it through this too. */
export async function startExporter(
  flags: ServerFlags,
  store: ConfigStore,
  web: WebConfigSource | undefined,
  { logger, probeLogger, telemetry, memoryBytes }: Surroundings,
): Promise<RunningServer & { state: ServerState }> {
  const concurrency = new ConcurrencyLimit(flags['probe.max-concurrency'] ?? defaultConcurrency());
  const workers = new WorkerPool(workerCount(flags), store, logger, memoryBytes);
  const state = {
    store,
    concurrency,
    workers,
    logger,
    probeLogger,
    telemetry,
    history: new History(flags['history.limit']),
    targets: new TargetStates(flags['history.limit'] ? targetsThatFit() : 0),
    refusals: new RefusalLog(logger),
    metrics: new ExporterMetrics({ store, concurrency, workers }),
    timeoutOffsetSeconds: flags['timeout-offset'],
    routePrefix: routePrefixFor(flags['web.external-url'], flags['web.route-prefix']),
    isShuttingDown: false,
  };
  const targets = flags['web.systemd-socket']
    ? systemdSockets(process.env)
    : (flags['web.listen-address'] ?? [':9115']).map(parseListenAddress);
  return { ...(await startServer(state, targets, web)), state };
}

async function run(flags: ServerFlags, logger: Logger, probeLogger: Logger, telemetry?: Telemetry): Promise<number> {
  const store = new ConfigStore(flags['config.file'] ?? [defaultConfigFile()], logger, { vars: flags.var });
  if (store.load().length) return 1;
  const web = flags['web.config.file'] ? new WebConfigSource(flags['web.config.file'], logger) : undefined;
  if (flags['config.check']) {
    logger.log('info', 'Config file is ok');
    return 0;
  }

  process.on('SIGHUP', () => store.load());
  if (flags['config.enable-auto-reload'] && flags['config.auto-reload-interval'] > 0) {
    setInterval(() => store.load(), Math.min(flags['config.auto-reload-interval'] * 1000, MAX_TIMER_MS));
  }
  // One target's oddity must not take every other target's probes down with it.
  process.on('uncaughtException', (error) =>
    logger.log('error', 'Unexpected error; please report it', { err: error?.stack ?? messageOf(error) }),
  );

  const memoryBytes = shareMemory(flags, workerCount(flags) + 1, logger);
  const firstSignal = stopSignal();
  const { state, stop } = await startExporter(flags, store, web, { logger, probeLogger, telemetry, memoryBytes });
  state.metrics.watchProcess();
  stalls.start();

  await firstSignal;
  logger.log('info', 'Stopping once the running probes have finished');
  await Promise.race([stop(), stopSignal()]);
  state.workers.close();
  setTimeout(() => process.exit(0), MAX_EXIT_MS);
  return 0;
}

/** Runs the exporter until it is told to stop. Gives the exit code. */
export async function serve(flags: ServerFlags): Promise<number> {
  const isForPeople = flags['config.check'] && flags['log.format'] !== 'json';
  const logger = isForPeople
    ? new PlainLogger(flags['log.level'])
    : new Logger(flags['log.level'], flags['log.format']);
  const probeLogger = probeLoggerFor(flags, logger);
  const telemetry = flags['config.check'] ? undefined : await startTelemetry(logger, probeLogger.level);
  if (!flags['config.check']) logger.log('info', 'Starting Sonde', { version: VERSION, node: process.version });
  try {
    return await run(flags, logger, probeLogger, telemetry);
  } catch (error) {
    for (const err of messageOf(error).split('\n')) logger.log('error', 'Cannot start', { err });
    return 1;
  } finally {
    await telemetry?.close();
  }
}
