import { helpFor, type Labels, type Sample } from '../probe/metric.ts';

export const EXPOSITION_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

const SPECIAL = /[\\"\0-\x08\n-\x1f\x7f]/g;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '"': '\\"', '\n': '\\n' };

// The format has no escapes for other control characters, and they would reach terminals through curl.
const labelValue = (value: string): string =>
  value.search(SPECIAL) < 0 ? value : value.replace(SPECIAL, (character) => ESCAPES[character] ?? '\ufffd');

function labelSet(labels: Labels | undefined): string {
  let pairs = '';
  for (const name in labels) pairs += `${pairs && ','}${name}="${labelValue(labels[name] as string)}"`;
  return pairs && `{${pairs}}`;
}

const number = (value: number): string =>
  Math.abs(value) === Number.POSITIVE_INFINITY ? (value > 0 ? '+Inf' : '-Inf') : String(value);

/** What stands before the labels or the value, from the end of the line before. */
interface Family {
  readonly name: string;
  readonly first: string;
  readonly later: string;
  /** Its place among the families so far, by name. */
  rank: number;
}

const families = new Map<string, Family>();

/** In one piece, and of one byte a character if it can be: a curly quote would double the size of the whole answer. */
const compact = (text: string): string => Buffer.from(text.replaceAll('’', "'")).toString();

function addFamily(name: string): Family {
  const later = `\n${name}`;
  const first = `\n# HELP ${name} ${helpFor(name)}\n# TYPE ${name} gauge${later}`;
  const family = { name, first: compact(first), later: compact(later), rank: 0 };
  families.set(name, family);
  for (const [rank, each] of [...families.keys()].sort().entries()) (families.get(each) as Family).rank = rank;
  return family;
}

const familyOf = ({ name }: Sample): Family => families.get(name) ?? addFamily(name);

/** Prometheus' text format, with the families in the order of their names. */
export function exposition(samples: readonly Sample[]): string {
  const ofSamples = samples.map(familyOf);
  const byRank = new Array<string | undefined>(families.size);
  for (let at = 0; at < samples.length; at++) {
    const { labels, value } = samples[at] as Sample;
    const { first, later, rank } = ofSamples[at] as Family;
    const before = byRank[rank];
    byRank[rank] = `${before ? before + later : first}${labelSet(labels)} ${number(value)}`;
  }
  let text = '';
  for (const family of byRank) if (family) text += family;
  return `${text}\n`.slice(1);
}
