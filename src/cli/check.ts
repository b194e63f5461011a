// `sonde check`

import type { Config } from '../config/config.ts';
import { defaultConfigFile } from '../config/files.ts';
import type { Health } from '../core/result.ts';
import { junit } from '../output/junit.ts';
import { milliseconds } from '../output/summary.ts';
import { healthText } from '../output/terminal.ts';
import { type Component, findComponent, leavesOf } from '../runner/component.ts';
import { MAX_TIMEOUT_MS } from '../runner/module.ts';
import { runSuite } from '../runner/suite.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';
import type { Telemetry } from '../telemetry/index.ts';
import type { CheckFlags } from './flags.ts';
import { loadConfig, paintForOutput, probeRunner, requireEnvironment, withTelemetry } from './one-shot.ts';
import { print } from './print.ts';
import { runUntilPassed, type Waited } from './wait.ts';

function chosenIn({ suites, components }: Config, names: readonly string[]): Component[] {
  return (names.length ? names : [...suites.keys()]).map((name) => {
    const component = findComponent(suites, name.split('/'));
    if (component) return { ...component, name };
    throw new Error(
      `there is no suite or component "${name}"${didYouMeanOrList(name, [...suites.keys(), ...components.keys()])}`,
    );
  });
}

function report({ healths, success, runs, passes, seconds }: Waited, flags: CheckFlags): string {
  if (flags.format === 'json') return `${JSON.stringify({ success, runs, passes, suites: healths })}\n`;
  const isShort = passes > 0 && !success;
  const shortfall = isShort ? `only ${passes} of ${flags.passes} passes in a row when the time was over` : undefined;
  const mayRepeat = flags.wait !== undefined || flags.passes > 1;
  if (flags.format === 'junit') return junit(healths, mayRepeat ? { runs, shortfall } : undefined);
  const paint = paintForOutput();
  const tree = healths.map((health) => healthText(health, paint)).join('');
  const count = `${runs > 1 ? `This was the last of ${runs} runs` : 'This was the only run'}, in ${milliseconds(seconds * 1000)}.\n`;
  return tree + (mayRepeat ? count : '') + (shortfall ? `${paint('red', 'FAILED')}: ${shortfall}\n` : '');
}

async function checkSuites(names: readonly string[], flags: CheckFlags, telemetry?: Telemetry): Promise<number> {
  const config = loadConfig(flags);
  if (!config().suites.size)
    throw new Error(
      `there are no suites in ${flags['config.file']?.join(', ') ?? defaultConfigFile()}; to check a config for mistakes, use sonde --config.check`,
    );
  requireEnvironment(
    chosenIn(config(), names)
      .flatMap(leavesOf)
      .map(({ module }) => module),
  );
  const probe = probeRunner(flags.verbose, config().selfCheck, telemetry);
  function runAll(limitMs: number): Promise<Health[]> {
    const timeoutMs = Math.min(flags.timeout, limitMs, MAX_TIMEOUT_MS);
    return Promise.all(
      chosenIn(config(), names).map((each) => (telemetry?.runSuite ?? runSuite)(each, timeoutMs, probe)),
    );
  }
  const waited = await runUntilPassed(runAll, flags.passes, flags.wait);
  print(report(waited, flags));
  return waited.success ? 0 : 1;
}

/** Gives the exit code. What it throws is a mistake in the call or the config. */
export const checkCommand = (names: readonly string[], flags: CheckFlags): Promise<number> =>
  withTelemetry(flags.verbose, (telemetry) => checkSuites(names, flags, telemetry));
