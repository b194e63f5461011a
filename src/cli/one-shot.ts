// What `sonde probe` and `sonde check` share: they run without a server, and print what they find.
import { type Config, readConfig } from '../config/config.ts';
import { followFiles } from '../config/current.ts';
import { ConfigError } from '../config/document.ts';
import { defaultConfigFile, readSources } from '../config/files.ts';
import { formatLine, Logger, PlainLogger } from '../output/logger.ts';
import { type Paint, painter } from '../output/terminal.ts';
import type { Module } from '../runner/module.ts';
import { type ProbeRequest, Run, STARTS_PER_SLICE } from '../runner/run.ts';
import { SelfCheck } from '../runner/self-check.ts';
import { Task } from '../runtime/scheduler.ts';
import { stalls } from '../runtime/stalls.ts';
import { startTelemetry, type Telemetry } from '../telemetry/index.ts';
import type { ConfigFlags } from './flags.ts';

export function paintForOutput(): Paint {
  return painter(Boolean(process.stdout.isTTY) && !process.env.NO_COLOR && process.env.TERM !== 'dumb');
}

/** Gives a function for the config, which follows the files that `!file` names. */
export function loadConfig(flags: ConfigFlags): () => Config {
  const reading = readConfig(readSources(flags['config.file'] ?? [defaultConfigFile()]), {
    vars: flags.var,
    isPartial: true,
  });
  const logger = new PlainLogger('warn');
  for (const warning of reading.warnings) logger.log('warn', 'Config warning', { warning });
  return followFiles(reading, logger);
}

/** Throws if one of the modules that are to run needs an environment variable that is not set. */
export function requireEnvironment(modules: readonly Partial<Module>[]): void {
  const errors = modules.flatMap(({ problem }) => (problem?.lacks === 'environment' ? problem.message : []));
  if (errors.length) throw new ConfigError([...new Set(errors)]);
}

/** Sends what `command` has traced before Sonde exits. */
export async function withTelemetry(
  isVerbose: boolean | undefined,
  command: (telemetry?: Telemetry) => Promise<number>,
) {
  const telemetry = await startTelemetry(new Logger('warn', 'logfmt'), isVerbose ? 'debug' : 'info');
  try {
    return await command(telemetry);
  } finally {
    await telemetry?.close();
  }
}

export function probeRunner(isVerbose: boolean | undefined, selfCheck = new SelfCheck(), telemetry?: Telemetry) {
  const start = (request: ProbeRequest) => new Run(request);
  const task = new Task();
  stalls.start();
  return async (request: ProbeRequest) => {
    task.spend(1 / STARTS_PER_SLICE);
    if (task.mustPause) await task.pause();
    const run = telemetry?.probe(request, start) ?? start(request);
    const results = await selfCheck.guard(run.results, request.timeoutMs);
    for (const { log, target, address, nameserver, trace } of isVerbose ? results : [])
      process.stderr.write(
        log.map((line) => formatLine(line, 'logfmt', { target, address, nameserver, trace_id: trace?.id })).join(''),
      );
    return results;
  };
}
