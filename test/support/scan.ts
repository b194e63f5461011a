import { ProbeLog } from '../../src/core/log.ts';
import { networkOf } from '../../src/net/policy.ts';
import { dial } from '../../src/net/socket/dial.ts';
import { scan } from '../../src/probers/tls/scan/index.ts';
import { Probe } from '../../src/runtime/probe.ts';

/** A scan's samples, as plain lists and tables. */
export function scanned(samples) {
  const named = (name) => samples.filter((sample) => sample.name === `probe_tls_${name}`);
  const table = (name, label) => Object.fromEntries(named(name).map(({ labels, value }) => [labels[label], value]));
  const suites = {};
  for (const { labels } of named('cipher_supported')) {
    suites[labels.version] = [...(suites[labels.version] ?? []), labels.cipher].sort();
  }
  const compliant = table('compliant', 'profile');
  return {
    complete: named('scan_complete')[0]?.value,
    versions: table('version_supported', 'version'),
    suites,
    groups: Object.keys(table('group_supported', 'group')).sort(),
    compliant,
    fits: Object.keys(compliant).filter((profile) => compliant[profile]),
  };
}

/** All five versions, of which these are accepted. */
export const only = (...accepted) =>
  Object.fromEntries(
    ['SSL 3.0', 'TLS 1.0', 'TLS 1.1', 'TLS 1.2', 'TLS 1.3'].map((name) => [name, Number(accepted.includes(name))]),
  );

/** Runs the scan alone, without a prober's handshake. */
export async function scanPort({ port }, { timeoutMs = 20_000, chain, serverName = 'localhost' } = {}) {
  const probe = new Probe(new ProbeLog(), timeoutMs, { network: networkOf([]) });
  const open = (child) => dial(child, { host: 'localhost', ip: '127.0.0.1', port });
  const result = await scan(probe, open, { serverName, chain });
  const timedOut = Boolean(probe.scope.closedBy);
  probe.scope.close();
  const fields = (test) => probe.log.lines.find(test)?.fields;
  return {
    ...scanned(probe.samples.list()),
    result,
    timedOut,
    why: fields(({ message }) => message === 'The scan was cut short')?.because,
    about: (profile) => fields((line) => line.fields?.profile === profile),
  };
}
