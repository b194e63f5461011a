import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Clock } from '../../src/runtime/clock.ts';
import { stalls } from '../../src/runtime/stalls.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => vi.useRealTimers());
const pass = (ms) => vi.advanceTimersByTime(ms);

it('counts waits that overlap once', () => {
  const clock = new Clock();
  const first = clock.beginWait('a thread');
  pass(100);
  const second = clock.beginWait('memory');
  pass(100);
  first();
  first();
  pass(100);
  second();
  pass(100);
  expect(clock.lostMs).toBe(300);
});

it('counts the waits of shared work only while it follows that', () => {
  const [clock, shared] = [new Clock(), new Clock()];
  const endWait = shared.beginWait('memory');
  pass(100);
  const unfollow = clock.follow(shared);
  pass(200);
  expect(clock.refusalAtDeadline('unanswered').message).toContain('waited for memory');
  unfollow();
  pass(400);
  endWait();
  expect([clock.waitedMs, shared.waitedMs, clock.refusalAtDeadline('unanswered')]).toEqual([200, 700, undefined]);
});

it('explains silence once over a fifth of the timeout is lost, a broken exchange sooner, and an answer never', () => {
  const clock = new Clock(10_000, 400);
  const explained = () => ['unanswered', 'unfinished', 'finished'].filter((exchange) => clock.refusal(exchange));
  clock.addWait(100);
  expect(explained()).toEqual([]);
  clock.addWait(1500);
  expect(explained()).toEqual(['unfinished']);
  clock.addWait(1);
  expect(explained()).toEqual(['unanswered', 'unfinished']);
  expect(clock.refusal('unanswered').message).toContain('2001 ms of the probe’s 10000 ms');
});

it('does not let the short stalls of a busy Sonde explain silence, unless they held the probe up', () => {
  const [silent, heldUp] = [new Clock(1000), new Clock(1000)];
  vi.spyOn(stalls, 'totalMs', 'get').mockReturnValue(300);
  vi.spyOn(stalls, 'shortMs', 'get').mockReturnValue(300);
  heldUp.noteProgress();
  expect([silent.refusal('unanswered'), heldUp.refusal('unanswered')?.kind]).toEqual([undefined, 'overloaded']);
  vi.restoreAllMocks();
});
