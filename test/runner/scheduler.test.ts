import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Task } from '../../src/runtime/scheduler.ts';
import { Scope } from '../../src/runtime/scope.ts';

import { answer, serveHttp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

function fillTurn() {
  for (const end = performance.now() + 3; performance.now() < end; );
}

it('gives long work its slices in turn, and lets the event loop go round between them', async () => {
  const events = [];
  async function work(name) {
    const scope = new Scope();
    for (let slice = 0; slice < 2; slice++) {
      await scope.pause();
      events.push(name);
      fillTurn();
    }
  }
  const all = Promise.all(['a', 'b', 'c'].map(work));
  while (events.filter((event) => event !== '|').length < 6) events.push(await setImmediate('|'));
  await all;
  expect(events.join('').replace(/\|+/g, '|')).toBe('a|b|c|a|b|c|');
});

it('gives no verdict on a probe whose time ran out behind other probes’ work', async () => {
  const { url } = await serveHttp(answer(200, {}, Buffer.alloc(30_000_000)));
  const module = moduleOf('http')({}, { timeout: '2s' });
  const others = Array.from({ length: 50 }, () => new Scope());
  const busy = others.map(async (scope) => {
    for (;;) fillTurn(await scope.pause());
  });
  const { verdict, message } = await probe(module, url);
  for (const scope of others) scope.close();
  await Promise.allSettled(busy);
  expect([verdict, message]).toEqual(['HTTP 503', expect.stringContaining('no verdict')]);
  expect((await probe({ ...module, timeout: '20s' }, url)).verdict).toBe('up');
});

it('lets tasks take turns, however many slices one has waiting', async () => {
  const [crowded, single] = [new Task(), new Task()];
  const order = [];
  const pause = (task, name) => task.pause().then(() => order.push(name));
  await Promise.all([pause(crowded, 1), pause(crowded, 2), pause(crowded, 3), pause(single, 'single')]);
  expect(order).toEqual([1, 'single', 2, 3]);
});

it('has a task pause once it has spent its slice', async () => {
  const task = new Task();
  task.spend(0.6);
  expect(task.mustPause).toBe(false);
  task.spend(0.6);
  expect(task.mustPause).toBe(true);
  await task.pause();
  expect(task.mustPause).toBe(false);
});
