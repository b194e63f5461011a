import type { Facts } from '../result/facts.ts';
import { clip } from '../result/redactor.ts';
import type { ProbeResult } from '../result/result.ts';

const MAX_FACT_LINES = 30;
const MAX_FACT_LENGTH = 200;

/** The facts that say most about a probe, by the names that a check reads them by. */
const MAIN_FACTS = [
  'probe.address',
  'response.status',
  'response.version',
  'response.size',
  'tls.version',
  'tls.cipher',
  'tls.protocols',
  'dialogue.lines',
  'dns.rcode',
  'dns.answers',
  'grpc.serving_status',
  'ssh.banner',
  'ssh.host_keys',
  'icmp.received',
  'icmp.rtt.avg',
  'ntp.offset',
  'ntp.stratum',
  'traceroute.hops',
  'crl.next_update',
  'crl.revoked_certificates',
  'domain.expiry',
  'domain.registrar',
  'evm.code_hash',
  'evm.total_supply',
  'sql.rows',
];

/** A line for each item of a list or map, in which a record's values stand side by side. */
function factLines(value: unknown): string[] {
  const line = (item: unknown): string =>
    typeof item === 'object' && item
      ? Object.values(item).map(line).join(' ')
      : String(typeof item === 'number' && !Number.isInteger(item) ? Number(item.toFixed(6)) : item);
  const items = typeof value !== 'object' ? [value] : Array.isArray(value) ? value : Object.entries(value ?? {});
  const lines = items.slice(0, MAX_FACT_LINES).map((item) => clip(line(item), MAX_FACT_LENGTH));
  if (items.length > lines.length) lines.push(`and ${items.length - lines.length} more`);
  return lines.length ? lines : ['(none)'];
}

/** Empty unless the result has its facts. */
export const mainFacts = ({ facts }: ProbeResult): [name: string, lines: string[]][] =>
  MAIN_FACTS.flatMap((name) => {
    const value = name.split('.').reduce<unknown>((inner, key) => (inner as Facts | undefined)?.[key], facts);
    return value === undefined || value === '' ? [] : [[name, factLines(value)]];
  });
