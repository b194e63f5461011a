import { expect, it } from 'vitest';
import { mustRun, ROOT } from '../support/process.ts';

/** The most megabytes of each generation, in a process whose objects live for a while, as a probe's do. */
async function peaks(setUp, flags = []) {
  const script = `
    import { getHeapSpaceStatistics } from 'node:v8';
    import { keepHeapSmall } from './src/heap.ts';
    ${setUp};
    const [recent, peaks] = [[], {}];
    for (let turn = 0; turn < 2000; turn++) {
      recent[turn % 100] = Array.from({ length: 2000 }, (_, index) => ({ index, turn }));
      await new Promise(setImmediate);
      for (const { space_name: name, space_size: size } of getHeapSpaceStatistics())
        peaks[name] = Math.max(peaks[name] ?? 0, size / 2 ** 20);
    }
    console.log(JSON.stringify(peaks));`;
  const command = [process.execPath, ...flags, '--import=tsx', '--input-type=module', `--eval=${script}`];
  const { new_space: young, old_space: old } = JSON.parse(await mustRun(command, { cwd: ROOT }));
  return { young, all: young + old };
}

// This fails if a release of V8 drops or ignores the flags.
it('keeps the heap well under what V8 would take', async () => {
  const [left, kept] = await Promise.all([peaks(''), peaks('keepHeapSmall()')]);
  expect(kept.young).toBeLessThan(24);
  expect(kept.all).toBeLessThan(0.7 * left.all);
});

it('leaves the heap to a user who sets its size', async () => {
  expect((await peaks('keepHeapSmall()', ['--semi-space-growth-factor=16'])).young).toBeGreaterThan(24);
});
