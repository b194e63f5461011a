// The exporter, in the test's own process but behind a real socket.
import { ConfigStore } from '../../src/config/store.ts';
import { Logger } from '../../src/output/logger.ts';
import { ConcurrencyLimit } from '../../src/server/concurrency-limit.ts';
import { ExporterMetrics } from '../../src/server/exporter-metrics.ts';
import { History } from '../../src/server/history.ts';
import { RefusalLog } from '../../src/server/refusal-log.ts';
import { routePrefixFor } from '../../src/server/route-prefix.ts';
import { startServer } from '../../src/server/server.ts';
import { TargetStates } from '../../src/server/target-states.ts';
import { WebConfigSource } from '../../src/server/web/source.ts';
import { WorkerPool } from '../../src/server/workers/pool.ts';
import { atEnd, scratch } from './cleanup.ts';
import { parseExposition } from './exposition.ts';

const asFile = (config) =>
  typeof config === 'string' || Buffer.isBuffer(config) ? config : JSON.stringify(config, null, 1);

export async function startSonde(
  config,
  { webConfigFile, historyLimit = 100, externalUrl, routePrefix, ...more } = {},
) {
  const folder = scratch();
  const write = (content) => folder.write('modules.yaml', asFile(content));
  const logs = [];
  const logger = new Logger('debug', 'logfmt', (text) => logs.push(text));
  const store = new ConfigStore([write(config)], logger);
  const load = () => {
    const errors = store.load();
    if (errors.length) throw new Error(errors.join('\n'));
  };
  load();
  const history = new History(historyLimit);
  const parts = { store, concurrency: new ConcurrencyLimit(10_000), workers: new WorkerPool(0, store, logger) };
  const state = {
    ...parts,
    logger,
    probeLogger: logger,
    history,
    targets: new TargetStates(),
    refusals: new RefusalLog(logger),
    metrics: new ExporterMetrics(parts),
    timeoutOffsetSeconds: 0.5,
    routePrefix: routePrefixFor(externalUrl, routePrefix),
    isShuttingDown: false,
    ...more,
  };
  const server = await startServer(
    state,
    [{ host: '127.0.0.1', port: 0 }],
    webConfigFile && new WebConfigSource(webConfigFile, logger),
  );
  atEnd(() => server.stop());
  const [address] = server.addresses;

  async function get(path, init = {}) {
    const response = await fetch(`http://${address}${path}`, { redirect: 'manual', ...init });
    return { status: response.status, headers: response.headers, text: await response.text() };
  }
  async function probe(module, target, { query = '', ...init } = {}) {
    const { status, text } = await get(`/probe?module=${module}&target=${encodeURIComponent(target)}${query}`, init);
    if (status !== 200) return { verdict: `HTTP ${status}`, message: text };
    return { ...parseExposition(text), message: history.list()[0]?.result.failure?.message };
  }
  const configure = (content) => write(content) && load();
  return { address, state, logs, write, configure, get, probe };
}

let shared;

/** Runs one module, given as an object, on one target. */
export async function probe(module, target, { config, ...options } = {}) {
  if (!shared) {
    shared = await startSonde({});
    atEnd(() => {
      shared = undefined;
    });
  }
  shared.configure({ ...config, modules: { m: module } });
  return { ...(await shared.probe('m', target, options)), sonde: shared };
}

/** `moduleOf('http')({ method: 'HEAD' })` is a module. */
export const moduleOf =
  (prober) =>
  (settings = {}, rest = {}) => ({ prober, timeout: '10s', [prober]: settings, ...rest });
