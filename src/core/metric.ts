export type Labels = Readonly<Record<string, string>>;

/** A gauge that a probe can return. */
export interface Metric<Label extends string = string> {
  readonly name: string;
  readonly help: string;
  readonly labels: readonly Label[];
}

/** Only those that a metric declares. */
type LabelsOf<Label extends string> = [Label] extends [never] ? undefined : Partial<Record<Label, string>>;

export interface Sample {
  readonly name: string;
  readonly labels?: Labels;
  readonly value: number;
}

/** The HELP and TYPE lines of each metric. */
const headers = new Map<string, string>();

export function gauge<const Label extends string = never>(
  name: string,
  help: string,
  labels: readonly Label[] = [],
): Metric<Label> {
  if (headers.has(name)) throw new Error(`the metric ${name} is defined twice`);
  // The text format gets a plain apostrophe.
  headers.set(name, `# HELP ${name} ${help.replaceAll('’', "'")}\n# TYPE ${name} gauge\n`);
  return { name, help, labels };
}

export const headerFor = (name: string): string => headers.get(name) ?? '';

function seriesKey({ name }: Metric, labels: Labels | undefined): string {
  return labels ? `${name}\0${Object.values(labels).join('\0')}` : name;
}

/** The samples of one probe. Setting a series again replaces its value. */
export class Samples {
  private readonly bySeries = new Map<string, Sample>();

  set<Label extends string>(metric: Metric<Label>, value: number | boolean, given?: LabelsOf<NoInfer<Label>>): void {
    const labels = given as Labels | undefined;
    this.bySeries.set(seriesKey(metric, labels), { name: metric.name, labels, value: Number(value) });
  }

  setAll(other: Samples): void {
    for (const [key, sample] of other.bySeries) this.bySeries.set(key, sample);
  }

  get(metric: Metric, labels?: Labels): number | undefined {
    return this.bySeries.get(seriesKey(metric, labels))?.value;
  }

  has(metric: Metric, labels?: Labels): boolean {
    return this.bySeries.has(seriesKey(metric, labels));
  }

  clear({ name }: Metric): void {
    for (const [key, sample] of this.bySeries) if (sample.name === name) this.bySeries.delete(key);
  }

  list(): Sample[] {
    return [...this.bySeries.values()];
  }
}
