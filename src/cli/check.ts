// `sonde check`
import { defaultConfigFile } from '../config/files.ts';
import { junit } from '../output/junit.ts';
import { healthText } from '../output/terminal.ts';
import { findComponent, leavesOf } from '../runner/component.ts';
import { MAX_TIMEOUT_MS } from '../runner/module.ts';
import { runSuite } from '../runner/suite.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';
import type { Telemetry } from '../telemetry/index.ts';
import type { CheckFlags } from './flags.ts';
import { loadConfig, paintForOutput, probeRunner, withTelemetry } from './one-shot.ts';
import { print } from './print.ts';

async function checkSuites(names: readonly string[], flags: CheckFlags, telemetry?: Telemetry): Promise<number> {
  const { suites, selfCheck } = loadConfig(flags['config.file']);
  if (!suites.size)
    throw new Error(
      `there are no suites in ${flags['config.file']?.join(', ') ?? defaultConfigFile()}; to check a config for mistakes, use sonde --config.check`,
    );
  const chosen = (names.length ? names : [...suites.keys()]).map((name) => {
    const component = findComponent(suites, name.split('/'));
    if (component) return { ...component, name };
    const known = [...suites.values()].flatMap((suite) => [
      suite.name,
      ...leavesOf(suite, [suite.name]).map(({ path }) => path.join('/')),
    ]);
    throw new Error(`there is no suite or component "${name}"${didYouMeanOrList(name, known)}`);
  });
  const probe = probeRunner(flags.verbose, selfCheck, telemetry);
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

/** Gives the exit code. What it throws is a mistake in the call or the config. */
export const checkCommand = (names: readonly string[], flags: CheckFlags): Promise<number> =>
  withTelemetry(flags.verbose, (telemetry) => checkSuites(names, flags, telemetry));
