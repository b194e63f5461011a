import { isIP } from 'node:net';
import { withProbeFacts } from '../checks/facts.ts';
import { checkKeys, readChecks } from '../checks/settings.ts';
import { messageOf, ProbeFailure } from '../core/failure.ts';
import { Redactor } from '../core/redactor.ts';
import { canonicalIp, splitHostPort } from '../net/address.ts';
import { networkOf, type TargetPolicy, targetPolicy } from '../net/policy.ts';
import { PROBERS } from '../probers/index.ts';
import type { Prober } from '../probers/prober.ts';
import type { Module } from '../runner/module.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { block, Field, list } from '../schema/field.ts';
import { duration, flag, integer, oneOf, text } from '../schema/scalars.ts';
import { alertsField } from './alerts.ts';
import { readParams } from './params.ts';
import { redact } from './secrets.ts';

/** A module that still lacks the policy for all modules, which may stand in another file. */
export type ModuleDraft = (policy: TargetPolicy | undefined) => Module;

function parseNameServer(written: string) {
  if (!written) return undefined;
  const [host, port = ''] = splitHostPort(written);
  if (!isIP(host) || !/^\d{0,5}$/.test(port) || Number(port || 53) < 1 || Number(port) > 65_535) {
    throw new Error(
      `${JSON.stringify(written)} is not a name server’s address, such as 192.0.2.53 or [2001:db8::53]:53`,
    );
  }
  return { host: canonicalIp(host), port: Number(port || 53) };
}

export const commonKeys = {
  extends: text(
    'The module whose settings this one starts from. Blocks merge key by key; lists and single values replace.',
  ),
  prober: oneOf(
    'The kind of probe. Its settings go in the block of the same name.',
    PROBERS.map(({ name }) => name),
    '',
  ),
  timeout: duration(
    'The most that a probe may take. It never gets more than the scrape timeout minus `--timeout-offset`.',
  ),
  ...checkKeys,
  alerts: alertsField,
  all_addresses: flag('Probe each address of the target’s name. Every series gets an `address` label.'),
  resolver: text('The address of a name server to use. The system’s name servers and hosts file are then ignored.').map(
    parseNameServer,
  ),
  retries: integer('How many times to try again within the timeout.', { minimum: 0, maximum: 10 }),
  expect_failure: flag('Pass if the target fails, and fail with `unexpected_success` if it passes.'),
  allow_params: list(
    'Settings of the prober’s block that `/probe`’s query may set, such as `query_name` or `headers.X-Tenant`.',
    text(),
  ),
  target_policy: targetPolicy,
};

const moduleKeys = block('', {
  ...commonKeys,
  ...Object.fromEntries(
    PROBERS.map(({ name, summary, settings }) => [name, settings.with({ description: summary }).optional()]),
  ),
});

function prepare(prober: Prober, settings: unknown, at: ConfigPath): void {
  try {
    prober.prepare?.(settings);
  } catch (error) {
    // A missing file has had its warning at its own key.
    if (!messageOf(error).includes('no such file')) at.warn(`${messageOf(error)}; probes with this module will fail`);
  }
}

/** For a module with an error. That is no error of the whole config if it is in a value from a file. */
function unusable(raw: unknown, at: ConfigPath, known: Pick<Partial<Module>, 'prober' | 'alerts'> = {}): ModuleDraft {
  const secrets: string[] = [];
  const redacted = redact(raw, moduleKeys.schema, at, secrets);
  const module = { ...known, name: String(at.path.at(-1)), written: raw, redacted, redactor: new Redactor(secrets) };
  const failing = failingModule(module, at.firstError);
  return () => failing;
}

/** A stand-in whose probes fail with `config_error`. */
export function failingModule(module: Partial<Module>, problem: Module['problem']): Module {
  const {
    name = '',
    prober = PROBERS[0] as Prober,
    written,
    redacted,
    redactor = new Redactor(),
    timeoutMs = 0,
    alerts,
  } = module;
  const { hostOf: _host, httpRequestOf: _request, writes: _writes, ...described } = prober;
  const run = () => Promise.reject(new ProbeFailure('config_error', problem?.message ?? '', 'setup'));
  return {
    name,
    written,
    redacted,
    redactor,
    timeoutMs,
    alerts,
    problem,
    prober: { ...described, parseTarget: String, run },
    settings: undefined,
    network: networkOf([], undefined),
    allAddresses: false,
    allNameServers: false,
    retries: 0,
    expectFailure: false,
    allowedParams: [],
  };
}

function readModule(raw: unknown, at: ConfigPath): ModuleDraft | undefined {
  const given = moduleKeys.read(raw, at);
  const prober = PROBERS.find(({ name }) => name === given.prober);
  if (!prober) {
    // An `extends` that is still here could not be followed, and has its error where it was written.
    if (given.extends || at.child('prober').hasErrors || at.child('extends').hasErrors) return unusable(raw, at);
    if (raw === undefined) return undefined;
    // blackbox_exporter loads a module without any keys, and refuses its probes.
    if (Object.keys(raw as object).length) at.child('prober').error('this key is required');
    else at.warn('this module is empty, so it cannot be used');
    return undefined;
  }
  const [blocks, written] = [given, raw] as Record<string, unknown>[];
  const settings = blocks?.[prober.name] ?? prober.settings.read(undefined, at.child(prober.name));
  const checks = readChecks(given, withProbeFacts(prober.facts), at);
  const settingsFor = readParams(
    given.allow_params,
    prober,
    written?.[prober.name],
    settings,
    at.child('allow_params'),
  );
  if (given.all_addresses && !prober.hostOf)
    at.child('all_addresses').error(`the targets of the ${prober.name} prober have no addresses`);
  if (at.hasErrors) return unusable(raw, at, { prober, alerts: given.alerts });

  for (const { name } of PROBERS) {
    if (name !== prober.name && blocks?.[name])
      at.child(name).warn(`this block is ignored, because the prober is ${prober.name}`);
  }
  const allNameServers = prober.takesZones?.(settings) ?? false;
  if (given.agree_on.size && !given.all_addresses && !allNameServers)
    at.child('agree_on').warn(
      `${prober.hostOf ? 'without all_addresses, ' : ''}a target has only one answer, so there is nothing to compare unless a request has several targets`,
    );
  prepare(prober, settings, at.child(prober.name));
  const secrets: string[] = [];
  const redacted = redact(raw, moduleKeys.schema, at, secrets);
  const name = String(at.path.at(-1));
  const {
    timeout: timeoutMs,
    all_addresses: allAddresses,
    retries,
    expect_failure: expectFailure,
    allow_params: allowedParams,
  } = given;
  return (policy) => {
    const network = networkOf(policy ? [policy, given.target_policy] : [given.target_policy], given.resolver);
    return {
      name,
      prober,
      settings,
      timeoutMs,
      network,
      checks,
      alerts: given.alerts,
      allAddresses,
      allNameServers,
      retries,
      expectFailure,
      allowedParams,
      settingsFor,
      written: raw,
      redacted,
      redactor: new Redactor(secrets),
    };
  };
}

export const moduleField = new Field({ ...moduleKeys.schema, title: 'module' }, readModule);
