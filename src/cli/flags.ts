import { InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../core/failure.ts';
import { LEVELS, type Level, levelNamed } from '../core/log.ts';
import { hostPort, parseEndpoint } from '../net/address.ts';
import { LOG_FORMATS, type LogFormat } from '../output/logger.ts';
import { parseDuration, parseSize } from '../schema/units.ts';

export interface ConfigFlags {
  'config.file'?: string[];
  var?: Record<string, string>;
}

export interface ProbeFlags extends ConfigFlags {
  module?: string;
  component?: string;
  set?: string[];
  check?: string[];
  header?: string[];
  insecure?: boolean;
  'ca-file'?: string;
  'print-module'?: boolean;
  name?: string;
  hostname?: string;
  param?: string[];
  timeout?: number;
  format: 'text' | 'json' | 'prometheus';
  facts?: boolean;
  verbose?: boolean;
}

export interface CheckFlags extends ConfigFlags {
  timeout: number;
  wait?: number;
  passes: number;
  format: 'text' | 'json' | 'junit';
  verbose?: boolean;
}

export interface InitFlags {
  /** The `host:port` of each Sonde, by the name of its location. */
  location?: ReadonlyMap<string, string>;
}

export interface ServerFlags extends ConfigFlags {
  'config.check'?: boolean;
  'config.enable-auto-reload'?: boolean;
  'config.auto-reload-interval': number;
  'web.listen-address'?: string[];
  'web.systemd-socket'?: boolean;
  'web.config.file'?: string;
  'web.external-url'?: string;
  'web.route-prefix'?: string;
  'timeout-offset': number;
  'history.limit': number;
  'probe.max-concurrency'?: number;
  'probe.max-memory'?: number;
  workers: number;
  'log.level': Level;
  'log.prober': string;
  'log.format': LogFormat;
}

function decimal(text: string): number {
  if (!text.trim() || !Number.isFinite(Number(text)))
    throw new InvalidArgumentError('It must be a number, such as 0.5.');
  return Number(text);
}

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, without a unit.');
  return Number(text);
}

const upTo =
  (most: number) =>
  (text: string): number => {
    if (wholeNumber(text) < 1 || wholeNumber(text) > most)
      throw new InvalidArgumentError(`It must be from 1 to ${most}.`);
    return wholeNumber(text);
  };

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function positiveDuration(text: string): number {
  try {
    const milliseconds = parseDuration(text);
    if (milliseconds <= 0) throw new Error('it must be above zero');
    return milliseconds;
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

function memorySize(text: string): number {
  try {
    // Kubernetes writes 512Mi.
    const bytes = parseSize(text.replace(/(?<=[KMGT]i)$/, 'B'));
    if (bytes !== 0 && bytes < 1024 * 1024) throw new Error('it must have a unit, as in 512MB, or be 0 for no limit');
    return bytes || Number.POSITIVE_INFINITY;
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

function logLevel(text: string): Level {
  const level = levelNamed(text);
  if (!level) throw new InvalidArgumentError(`Allowed choices are ${LEVELS.join(', ')}.`);
  return level;
}

const configFile = () =>
  new Option(
    '--config.file <path>',
    'A config file or a folder of them; may be repeated. By default ./modules.yaml, else ./blackbox.yml, else $SONDE_DEFAULT_CONFIG, else the packaged modules.',
  ).argParser(repeated);

const variable = () =>
  new Option('--var <name=value>', 'Override one of the config’s vars; may be repeated.').argParser(
    (pair, earlier = {}) => {
      const [, name, value] = /^(\w+)=(.*)$/s.exec(pair) ?? [];
      if (!name) throw new InvalidArgumentError('Write it as NAME=VALUE.');
      return { ...(earlier as object), [name]: value };
    },
  );

export const SERVER_OPTIONS = [
  configFile(),
  variable(),
  new Option('--config.check', 'Check the config file, and exit.'),
  new Option('--config.enable-auto-reload', 'Reload the config file whenever it has changed.'),
  new Option('--config.auto-reload-interval <seconds>', 'How often to look for such a change.')
    .argParser(wholeNumber)
    .default(30),
  new Option('--web.listen-address <address>', 'Where to listen; may be repeated. By default :9115.').argParser(
    repeated,
  ),
  new Option('--web.systemd-socket', 'Listen on the sockets that systemd passes instead.'),
  new Option('--web.config.file <path>', 'A file that turns on TLS and logins.'),
  new Option(
    '--web.external-url <url>',
    'The URL under which browsers reach Sonde. Its path is the default route prefix.',
  ),
  new Option('--web.route-prefix <path>', 'A prefix for all routes.'),
  new Option('--timeout-offset <seconds>', 'Taken off the scrape timeout, to leave time for the answer.')
    .argParser(decimal)
    .default(0.5),
  new Option(
    '--probe.max-concurrency <count>',
    'Answer 503 beyond this many probes at once. By default 10000, or a third of the limit on open files.',
  ).argParser(upTo(1_000_000)),
  new Option(
    '--probe.max-memory <size>',
    'Answer 503 rather than grow beyond this, as in 512MB; 0 is no limit. By default the container’s limit, if there is one.',
  ).argParser(memorySize),
  new Option('--workers <count>', 'Run probes in this many processes, to use more cores.')
    .argParser(upTo(256))
    .default(1),
  new Option(
    '--history.limit <count>',
    'How many probes /logs keeps, and how many older failures. With 0 the page lists no targets either.',
  )
    .argParser(wholeNumber)
    .default(100),
  new Option('--log.level <level>', 'The least severe lines of the server to log.')
    .choices(LEVELS)
    .argParser(logLevel)
    .default('info'),
  new Option('--log.prober <level>', 'The same for probes: a failure is an error, and each step is debug.').default(
    'info',
  ),
  new Option('--log.format <format>', 'The form of log lines.').choices(LOG_FORMATS).default('logfmt'),
];

const VERBOSE = ['--verbose', 'Write every step to standard error.'] as const;

export const PROBE_OPTIONS = [
  new Option('--check <expr>', 'Add a check, which is a CEL expression that must be true; may be repeated.').argParser(
    repeated,
  ),
  new Option('--set <key=value>', 'Set a key of the prober’s block, or of the module; may be repeated.').argParser(
    repeated,
  ),
  new Option('-H, --header <line>', 'Send this header, as in curl; may be repeated.').argParser(repeated),
  new Option('-k, --insecure', 'Accept a certificate that cannot be verified.'),
  new Option('--ca-file <path>', 'Trust the CAs in this file instead of the system’s.'),
  new Option('--print-module', 'Print the module as a config file, and do not probe.'),
  new Option('--name <name>', 'The name of the module that --print-module prints.'),
  new Option('-m, --module <name>', 'Probe with this module of the config, whatever the scheme is.'),
  new Option('--component <path>', 'Probe this component of a suite, as in shop/admin, instead of a target.'),
  configFile(),
  variable(),
  new Option('--hostname <name>', 'The Host header and TLS server name.'),
  new Option('--param <name=value>', 'Set one of the module’s allow_params; may be repeated.').argParser(repeated),
  new Option(
    '--timeout <duration>',
    'The most that a probe may take. By default the module’s timeout, or else 10s.',
  ).argParser(positiveDuration),
  new Option('--format <format>', 'The form of the output.').choices(['text', 'json', 'prometheus']).default('text'),
  new Option('--facts', 'Show all that a check can read, the body too.'),
  new Option(...VERBOSE),
];

export const CHECK_OPTIONS = [
  configFile(),
  variable(),
  new Option('--timeout <duration>', 'The most that each suite may take.')
    .argParser(positiveDuration)
    .default(120_000, '2m'),
  new Option('--wait <duration>', 'Run again until the suites pass, or this time is over.').argParser(positiveDuration),
  new Option('--passes <count>', 'Require this many passes in a row.').argParser(upTo(10_000)).default(1),
  new Option('--format <format>', 'The form of the output.').choices(['text', 'json', 'junit']).default('text'),
  new Option(...VERBOSE),
];

function addLocation(text: string, known: InitFlags['location'] = new Map()): InitFlags['location'] {
  const [, name = '', written = ''] = /^([\p{L}\p{N}_.-]{1,63})=(.+)$/u.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('Write it as east=192.0.2.1:9115. A name has letters, digits, _, . and -.');
  let address: string;
  try {
    const { host, port } = parseEndpoint(written, 9115);
    address = hostPort(host, port);
  } catch {
    throw new InvalidArgumentError('The address must be HOST:PORT, as in 192.0.2.1:9115, without a scheme.');
  }
  // One Sonde under two names would have two votes.
  if (known.has(name) || [...known.values()].includes(address))
    throw new InvalidArgumentError('Another location has that name or address.');
  return new Map([...known, [name, address]]);
}

export const INIT_OPTIONS = [
  new Option('--location <name=host:port>', 'A Sonde to probe from. Repeat it for each location.').argParser(
    addLocation,
  ),
];
