// The exporter, in the test's own process but behind a real socket.
import { SERVER_OPTIONS } from '../../src/cli/flags.ts';
import { startExporter } from '../../src/cli/serve.ts';
import { ConfigStore } from '../../src/config/store.ts';
import { Logger } from '../../src/output/logger.ts';
import { WebConfigSource } from '../../src/server/web/source.ts';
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
  const flags = {
    ...Object.fromEntries(SERVER_OPTIONS.map((option) => [option.name(), option.defaultValue])),
    'web.listen-address': ['127.0.0.1:0'],
    'web.external-url': externalUrl,
    'web.route-prefix': routePrefix,
    'history.limit': historyLimit,
    'probe.max-concurrency': 10_000,
  };
  const web = webConfigFile && new WebConfigSource(webConfigFile, logger);
  const server = await startExporter(flags, store, web, { logger, probeLogger: logger });
  const { history } = server.state;
  const state = Object.assign(server.state, more);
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
