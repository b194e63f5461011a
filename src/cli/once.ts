// `sonde probe` and `sonde check`: they run without a server, and print what they find.
import { type Config, readConfig } from '../config/config.ts';
import { defaultConfigFile, readSources } from '../config/files.ts';
import { Task } from '../context/scheduler.ts';
import { stalls } from '../context/stalls.ts';
import { junit } from '../output/junit.ts';
import { formatLine, Logger } from '../output/logger.ts';
import { jointExposition, resultsJson } from '../output/results.ts';
import { healthText, type Paint, painter, probeText } from '../output/terminal.ts';
import { findComponent, leavesOf } from '../runner/component.ts';
import { MAX_TIMEOUT_MS } from '../runner/module.ts';
import { type ProbeRequest, Run, STARTS_PER_SLICE } from '../runner/run.ts';
import { runSuite } from '../runner/suite.ts';
import { didYouMean } from '../schema/suggest.ts';
import { startTelemetry, type Telemetry } from '../telemetry/index.ts';
import type { CheckFlags, ProbeFlags } from './flags.ts';
import { print } from './print.ts';

const DEFAULT_PROBE_TIMEOUT_MS = 10_000;

function paintForOutput(): Paint {
  return painter(Boolean(process.stdout.isTTY) && !process.env.NO_COLOR && process.env.TERM !== 'dumb');
}

function configOf(paths = [defaultConfigFile()]): Config {
  const { config, warnings } = readConfig(readSources(paths));
  const logger = new Logger('warn', 'logfmt');
  for (const warning of warnings) logger.log('warn', 'Config warning', { warning });
  return config;
}

/** Sends what `command` has traced before Sonde exits. */
async function withTelemetry(isVerbose: boolean | undefined, command: (telemetry?: Telemetry) => Promise<number>) {
  const telemetry = await startTelemetry(new Logger('warn', 'logfmt'), isVerbose ? 'debug' : 'info');
  try {
    return await command(telemetry);
  } finally {
    await telemetry?.close();
  }
}

function probeRunner(isVerbose: boolean | undefined, telemetry?: Telemetry) {
  const start = (request: ProbeRequest) => new Run(request);
  const task = new Task();
  stalls.start();
  return async (request: ProbeRequest) => {
    task.spend(1 / STARTS_PER_SLICE);
    if (task.mustPause) await task.pause();
    const results = await (telemetry?.probe(request, start) ?? start(request)).results;
    for (const { log, target, address, trace } of isVerbose ? results : [])
      process.stderr.write(
        log.map((line) => formatLine(line, 'logfmt', { target, address, trace_id: trace?.id })).join(''),
      );
    return results;
  };
}

async function probeTargets(targets: readonly string[], flags: ProbeFlags, telemetry?: Telemetry): Promise<number> {
  const { modules } = configOf(flags['config.file']);
  const module = modules.get(flags.module);
  if (!module)
    throw new Error(
      `there is no module "${flags.module}"${didYouMean(flags.module, modules.keys()) || `; there are ${[...modules.keys()].slice(0, 30).join(', ')}`}`,
    );
  const parameters = new URLSearchParams(
    (flags.param ?? []).map((pair) => [pair.replace(/=.*/s, ''), pair.replace(/^[^=]*=?/, '')] as [string, string]),
  );
  const unknown = [...parameters.keys()].find((name) => !module.allowedParams.includes(name));
  if (unknown) throw new Error(`"${unknown}" is not in the allow_params of the module ${module.name}`);
  const timeoutMs = Math.min(
    flags.timeout ?? (module.timeoutMs > 0 ? module.timeoutMs : DEFAULT_PROBE_TIMEOUT_MS),
    MAX_TIMEOUT_MS,
  );

  const probe = probeRunner(flags.verbose, telemetry);
  const distinct = [...new Set(targets)];
  const results = (
    await Promise.all(
      distinct.map((target) =>
        probe({
          module,
          target,
          hostname: flags.hostname,
          query: String(parameters),
          timeoutMs,
          facts: flags.facts ? 'all' : 'seen',
        }),
      ),
    )
  ).flat();
  const formats = {
    text: () => results.map((result) => probeText(result, paintForOutput(), Boolean(flags.facts))).join('\n'),
    json: () => resultsJson(results),
    prometheus: () => jointExposition(results, distinct.length > 1),
  };
  print(await formats[flags.format]());
  return results.every(({ success }) => success) ? 0 : 1;
}

async function checkSuites(names: readonly string[], flags: CheckFlags, telemetry?: Telemetry): Promise<number> {
  const { suites } = configOf(flags['config.file']);
  if (!suites.size) throw new Error('the config has no suites');
  const chosen = (names.length ? names : [...suites.keys()]).map((name) => {
    const component = findComponent(suites, name.split('/'));
    if (component) return { ...component, name };
    const known = [...suites.values()].flatMap((suite) => [
      suite.name,
      ...leavesOf(suite, [suite.name]).map(({ path }) => path.join('/')),
    ]);
    throw new Error(`there is no suite or component "${name}"${didYouMean(name, known)}`);
  });
  const probe = probeRunner(flags.verbose, telemetry);
  const healths = await Promise.all(
    chosen.map((component) =>
      (telemetry?.runSuite ?? runSuite)(component, Math.min(flags.timeout, MAX_TIMEOUT_MS), probe),
    ),
  );
  const success = healths.every((health) => health.success);
  const formats = {
    text: () => healths.map((health) => healthText(health, paintForOutput())).join(''),
    json: () => `${JSON.stringify({ success, suites: healths })}\n`,
    junit: () => junit(healths),
  };
  print(await formats[flags.format]());
  return success ? 0 : 1;
}

/** Both give the exit code. What they throw is a mistake in the call or the config. */
export const probeCommand = (targets: readonly string[], flags: ProbeFlags): Promise<number> =>
  withTelemetry(flags.verbose, (telemetry) => probeTargets(targets, flags, telemetry));

export const checkCommand = (names: readonly string[], flags: CheckFlags): Promise<number> =>
  withTelemetry(flags.verbose, (telemetry) => checkSuites(names, flags, telemetry));
