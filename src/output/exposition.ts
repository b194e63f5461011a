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

interface Family {
  readonly name: string;
  readonly id: number;
  /** What stands between the line before and the labels of the family's first sample, and of a later one. */
  readonly first: string;
  readonly later: string;
}

const families = new Map<string, Family>();
const inOrder: Family[] = [];

/** In one piece, and of one byte a character if it can be: a curly quote would double the size of the whole answer. */
const compact = (text: string): string => Buffer.from(text.replaceAll('’', "'")).toString();

function addFamily(name: string): Family {
  const later = `\n${name}`;
  const first = `\n# HELP ${name} ${helpFor(name)}\n# TYPE ${name} gauge${later}`;
  const family = { name, id: families.size, first: compact(first), later: compact(later) };
  families.set(name, family);
  inOrder.push(family);
  inOrder.sort((a, b) => (a.name < b.name ? -1 : 1));
  return family;
}

/** Prometheus' text format, with the families in the order of their names. */
export class Exposition {
  private readonly byFamily = new Array<string | undefined>(families.size);

  add(samples: readonly Sample[]): this {
    for (const { name, labels, value } of samples) {
      const { id, first, later } = families.get(name) ?? addFamily(name);
      const before = this.byFamily[id];
      this.byFamily[id] = `${before ? before + later : first}${labelSet(labels)} ${number(value)}`;
    }
    return this;
  }

  text(): string {
    let text = '';
    for (const { id } of inOrder) text += this.byFamily[id] ?? '';
    return `${text}\n`.slice(1);
  }
}

export const exposition = (samples: readonly Sample[]): string => new Exposition().add(samples).text();
