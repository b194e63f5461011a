import fc from 'fast-check';
import { expect, it } from 'vitest';
import { gauge, Samples } from '../../src/core/metric.ts';
import { Exposition } from '../../src/output/exposition.ts';
import { parseExposition } from '../support/exposition.ts';

const METRICS = ['c', 'a', 'b'].map((letter) => gauge(`test_${letter}`, 'Help', ['n']));
const seriesOf = ({ name, labels }) => `${name} ${labels?.n}`;

it('keeps the last value of each series, among few and among many, and prints each family once', () => {
  const step = fc.record({
    metric: fc.constantFrom(...METRICS),
    labels: fc.option(fc.record({ n: fc.nat(80).map(String) }), { nil: undefined }),
    clears: fc.nat(99).map((roll) => roll === 50),
  });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
      const [samples, model] = [new Samples(), new Map()];
      for (const [value, { metric, labels, clears }] of steps.entries()) {
        if (clears) {
          samples.clear(metric);
          for (const key of model.keys()) if (key.startsWith(metric.name)) model.delete(key);
        }
        const series = seriesOf({ name: metric.name, labels });
        expect(samples.has(metric, labels)).toBe(model.has(series));
        samples.set(metric, value, labels);
        model.set(series, value);
      }
      const printed = parseExposition(new Exposition().add(samples.list()).text()).samples;
      expect(new Map(printed.map((sample) => [seriesOf(sample), sample.value]))).toEqual(model);
      const names = printed.map(({ name }) => name);
      expect(names).toEqual(names.toSorted());
    }),
    { numRuns: 50 },
  );
});
