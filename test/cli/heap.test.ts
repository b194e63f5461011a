import { expect, it } from 'vitest';
import { mustRun, ROOT } from '../support/process.ts';

/**
 * The heap's megabytes, in a process whose objects live for a while, as a probe's do: the largest half of the young
 * generation, and the mean of the whole. The peak of the whole depends on how busy the machine is.
 */
async function heapUse(setUp, flags = []) {
  const script = `
    import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';
    import { keepHeapSmall } from './src/runtime/heap.ts';
    ${setUp};
    const [recent, turns, seen] = [[], 3000, { semiSpace: 0, mean: 0 }];
    for (let turn = 0; turn < turns; turn++) {
      recent[turn % 100] = Array.from({ length: 2000 }, (_, index) => ({ index, turn }));
      await new Promise(setImmediate);
      const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
      seen.semiSpace = Math.max(seen.semiSpace, (young.space_used_size + young.space_available_size) / 2 ** 20);
      seen.mean += getHeapStatistics().total_heap_size / 2 ** 20 / turns;
    }
    console.log(JSON.stringify(seen));`;
  const command = [process.execPath, ...flags, '--import=tsx', '--input-type=module', `--eval=${script}`];
  return JSON.parse(await mustRun(command, { cwd: ROOT }));
}

// This fails if a release of V8 drops or ignores the flags.
it('keeps the heap well under what V8 would take', async () => {
  const [left, kept] = await Promise.all([heapUse(''), heapUse('keepHeapSmall()')]);
  expect(kept.semiSpace).toBeLessThan(12);
  expect(kept.mean).toBeLessThan(0.85 * left.mean);
});

it('leaves the heap to a user who sets its size', async () => {
  expect((await heapUse('keepHeapSmall()', ['--semi-space-growth-factor=16'])).semiSpace).toBeGreaterThan(12);
});
