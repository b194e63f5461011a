// `sonde probe`
import { existsSync, statSync } from 'node:fs';
import { compare } from '../checks/agreement.ts';
import type { Config } from '../config/config.ts';
import { defaultConfigFile } from '../config/files.ts';
import { type BaseModule, ModuleBuilder } from '../config/module-builder.ts';
import { messageOf } from '../core/failure.ts';
import { jointExposition, resultsJson } from '../output/results.ts';
import { comparisonText, probeText } from '../output/terminal.ts';
import { findProbe } from '../runner/component.ts';
import { DEFAULT_MODULE, MAX_TIMEOUT_MS, type Module } from '../runner/module.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';
import type { ProbeFlags } from './flags.ts';
import { applyFlags } from './module-flags.ts';
import { loadConfig, paintForOutput, probeRunner, requireEnvironment, withTelemetry } from './one-shot.ts';
import { print } from './print.ts';
import { moduleFile } from './print-module.ts';
import { moduleForScheme, type SchemeModule } from './schemes.ts';

const DEFAULT_TIMEOUT_MS = 10_000;

/** One of the command's targets, ready to probe. */
interface Planned {
  readonly module: Module;
  /** In the form that the prober takes. */
  readonly target: string;
  /** A component's own. */
  readonly hostname?: string;
  /** As it was typed. */
  readonly typed: string;
}

function namedModule({ modules }: Config, name: string): Module {
  const module = modules.get(name);
  if (module) return module;
  throw new Error(`there is no module "${name}"${didYouMeanOrList(name, modules.keys())}`);
}

function withFlags(
  base: BaseModule,
  flags: ProbeFlags,
  config: Config | undefined,
  complete?: SchemeModule['complete'],
): Module {
  requireEnvironment([base]);
  if (base.problem && flags['print-module']) throw new Error(base.problem.message);
  const builder = new ModuleBuilder(base, config?.vars);
  if (flags['print-module'] && flags.timeout) builder.set('--timeout', ['timeout'], `${flags.timeout / 1000}s`);
  applyFlags(builder, flags);
  const further = complete?.(builder.valueAt([builder.prober]) as Record<string, unknown>) ?? {};
  for (const [key, value] of Object.entries(further)) builder.set('', [builder.prober, key], value);
  return builder.build(config?.targetPolicy);
}

/** As at /probe, a URL is probed with the config's http_2xx. Other schemes do not depend on a file that lies around. */
function defaultConfig(flags: ProbeFlags): Config | undefined {
  const file = defaultConfigFile();
  // In `--print-module > modules.yaml`, the shell has just made it.
  if (existsSync(file) && !statSync(file).size) return undefined;
  try {
    return loadConfig(flags)();
  } catch (error) {
    throw new Error(
      `${messageOf(error)}\nSonde read ${file} for its ${DEFAULT_MODULE}; in another folder you need no config`,
    );
  }
}

function plan(targets: readonly string[], flags: ProbeFlags): { planned: Planned[]; config?: Config } {
  if (flags.component) {
    if (targets.length || flags.module) throw new Error('--component has its own target and module: leave those out');
    const config = loadConfig(flags)();
    const { module, target, hostname } = findProbe(config, flags.component, Error);
    return { planned: [{ module: withFlags(module, flags, config), target, hostname, typed: target }], config };
  }
  if (!targets.length) throw new Error('name a target, as in sonde probe https://example.com, or a --component');
  if (flags.module) {
    const config = loadConfig(flags)();
    const module = withFlags(namedModule(config, flags.module), flags, config);
    return { planned: targets.map((target) => ({ module, target, typed: target })), config };
  }
  const wanted = targets.map((typed) => ({ typed, ...moduleForScheme(typed) }));
  const isHttp = wanted.some(({ name }) => name === DEFAULT_MODULE);
  const config = flags['config.file'] ? loadConfig(flags)() : isHttp ? defaultConfig(flags) : undefined;
  const built = new Map<string, Module>();
  const planned = wanted.map(({ name, written, target, typed, complete }) => {
    const base = (name === DEFAULT_MODULE && config?.modules.get(name)) || { name, written };
    const key = JSON.stringify([name, written]);
    const module = built.get(key) ?? withFlags(base, flags, config, complete);
    built.set(key, module);
    if (target !== typed) module.prober.parseTarget(target, module.settings);
    return { module, target, typed };
  });
  return { planned, config };
}

function parametersOf(planned: readonly Planned[], { param = [] }: ProbeFlags): URLSearchParams {
  const parameters = new URLSearchParams(
    param.map((pair) => [pair.replace(/=.*/s, ''), pair.replace(/^[^=]*=?/, '')] as [string, string]),
  );
  for (const { module } of planned) {
    const unknown = [...parameters.keys()].find((name) => !module.allowedParams.includes(name));
    if (unknown) throw new Error(`"${unknown}" is not in the allow_params of the module ${module.name}; use --set`);
  }
  return parameters;
}

async function probeAll(
  planned: Planned[],
  query: string,
  flags: ProbeFlags,
  probe: ReturnType<typeof probeRunner>,
): Promise<number> {
  async function probeOne({ module, target, hostname, typed }: Planned) {
    const timeoutMs = Math.min(
      flags.timeout ?? (module.timeoutMs > 0 ? module.timeoutMs : DEFAULT_TIMEOUT_MS),
      MAX_TIMEOUT_MS,
    );
    const facts = flags.facts ? 'all' : 'seen';
    const results = await probe({ module, target, hostname: flags.hostname ?? hostname, query, timeoutMs, facts });
    // With its scheme, a target can be told from another on the same host.
    return typed === target
      ? results
      : results.map((each) => ({ ...each, target: module.redactor.redactTarget(typed) }));
  }
  const runs = await Promise.all(planned.map(probeOne));
  const results = runs.flat();
  const comparisons = compare(runs, planned[0]?.module.allNameServers);
  const paint = paintForOutput();
  const formats = {
    text: () =>
      [
        ...results.map((result) => probeText(result, paint, Boolean(flags.facts))),
        ...comparisons.map((comparison) => comparisonText(comparison, paint)),
      ].join('\n'),
    json: () => resultsJson(results, comparisons),
    prometheus: () => jointExposition(results, comparisons, planned.length > 1),
  };
  print(await formats[flags.format]());
  return [...results, ...comparisons].some(({ failure }) => failure) ? 1 : 0;
}

/** Gives the exit code. What it throws is a mistake in the call or the config. */
export async function probeCommand(targets: readonly string[], flags: ProbeFlags): Promise<number> {
  // Without quotes, the value of `-H Authorization: Bearer TOKEN` would be looked up in DNS as a target.
  if (
    flags.header?.some((line) => line.endsWith(':')) &&
    targets.length > 1 &&
    targets.some((each) => !each.includes('://'))
  )
    throw new Error(`-H: put the whole header in quotes, as in -H 'Name: value'`);
  const { planned, config } = plan([...new Set(targets)], flags);
  const query = parametersOf(planned, flags);
  if (!flags['print-module'])
    return withTelemetry(flags.verbose, (telemetry) =>
      probeAll(planned, String(query), flags, probeRunner(flags.verbose, config?.selfCheck, telemetry)),
    );
  print(
    moduleFile(
      planned.map(({ module, target, hostname = flags.hostname }) => ({
        module: { ...module, name: flags.name ?? module.name },
        parameters: {
          target: module.redactor.redactTarget(target),
          ...(hostname && { hostname: module.redactor.redactTarget(flags.hostname ?? hostname) }),
          ...Object.fromEntries(query),
        },
      })),
    ),
  );
  return 0;
}
