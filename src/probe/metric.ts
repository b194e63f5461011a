export type Labels = Readonly<Record<string, string>>;

/** A gauge that a probe can return. */
export interface Metric {
  readonly name: string;
  readonly help: string;
  readonly labels: readonly string[];
}

export interface Sample {
  readonly name: string;
  readonly labels?: Labels;
  readonly value: number;
}

const helpByName = new Map<string, string>();

export function gauge(name: string, help: string, labels: readonly string[] = []): Metric {
  if (helpByName.has(name)) throw new Error(`the metric ${name} is defined twice`);
  helpByName.set(name, help);
  return { name, help, labels };
}

export const helpFor = (name: string): string => helpByName.get(name) ?? '';

// Up to here, looking through them all is cheaper than an index.
const FEW_SAMPLES = 64;

function keyOf({ name, labels }: Sample): string {
  let key = name;
  for (const label in labels) key += `\0${labels[label]}`;
  return key;
}

function areSame(one: Labels | undefined, other: Labels | undefined): boolean {
  for (const label in one) if (one[label] !== other?.[label]) return false;
  for (const label in other) if (one?.[label] === undefined) return false;
  return true;
}

/** The samples of one probe. Setting a series again replaces its value. */
export class Samples {
  private samples: Sample[] = [];
  private index: Map<string, number> | undefined;

  set(metric: Metric, value: number | boolean, labels?: Labels): void {
    const sample = { name: metric.name, labels, value: Number(value) };
    const at = this.placeOf(sample);
    this.samples[at] = sample;
    this.index?.set(keyOf(sample), at);
  }

  has({ name }: Metric, labels?: Labels): boolean {
    return this.placeOf({ name, labels, value: 0 }) < this.samples.length;
  }

  clear({ name }: Metric): void {
    if (!this.samples.some((sample) => sample.name === name)) return;
    this.samples = this.samples.filter((sample) => sample.name !== name);
    this.index = undefined;
  }

  list(): Sample[] {
    return this.samples.slice();
  }

  /** Past the end for a new series. */
  private placeOf(wanted: Sample): number {
    const { samples } = this;
    if (samples.length > FEW_SAMPLES) {
      this.index ??= new Map(samples.map((sample, at) => [keyOf(sample), at]));
      return this.index.get(keyOf(wanted)) ?? samples.length;
    }
    let at = 0;
    for (; at < samples.length; at++) {
      const { name, labels } = samples[at] as Sample;
      if (name === wanted.name && areSame(labels, wanted.labels)) break;
    }
    return at;
  }
}
