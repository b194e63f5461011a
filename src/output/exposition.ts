import { headerFor, type Labels, type Sample } from '../core/metric.ts';

export const EXPOSITION_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

const SPECIAL = /[\\"\0-\x08\n-\x1f\x7f]/g;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '"': '\\"', '\n': '\\n' };

// The format has no escapes for other control characters, and they would reach terminals through curl.
const labelValue = (value: string): string => value.replace(SPECIAL, (character) => ESCAPES[character] ?? '\ufffd');

function labelSet(labels: Labels | undefined): string {
  let pairs = '';
  for (const name in labels) pairs += `${pairs && ','}${name}="${labelValue(labels[name] as string)}"`;
  return pairs && `{${pairs}}`;
}

const number = (value: number): string =>
  Math.abs(value) === Number.POSITIVE_INFINITY ? (value > 0 ? '+Inf' : '-Inf') : String(value);

/** Prometheus' text format, with the families in the order of their names. */
export class Exposition {
  private readonly families = new Map<string, string>();

  add(samples: readonly Sample[]): this {
    for (const { name, labels, value } of samples) {
      const before = this.families.get(name) ?? headerFor(name);
      this.families.set(name, `${before}${name}${labelSet(labels)} ${number(value)}\n`);
    }
    return this;
  }

  text(): string {
    let text = '';
    for (const name of [...this.families.keys()].sort()) text += this.families.get(name);
    return text;
  }
}

export const exposition = (samples: readonly Sample[]): string => new Exposition().add(samples).text();
