import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Scope } from '../../src/probe/scope.ts';

it('gives long work its slices in turn, and lets the event loop go round between them', async () => {
  const events = [];
  async function work(name) {
    const scope = new Scope();
    for (let slice = 0; slice < 2; slice++) {
      await scope.pause();
      events.push(name);
      // Longer than what one turn allows.
      for (const end = performance.now() + 3; performance.now() < end; );
    }
  }
  const all = Promise.all(['a', 'b', 'c'].map(work));
  while (events.filter((event) => event !== '|').length < 6) events.push(await setImmediate('|'));
  await all;
  expect(events.join('').replace(/\|+/g, '|')).toBe('a|b|c|a|b|c|');
});
