import { expect, it, onTestFinished } from 'vitest';
import { reserveBody } from '../../src/runtime/memory.ts';
import { Scope } from '../../src/runtime/scope.ts';
import { CONTRACT, serveNode } from '../support/evm.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const MEBIBYTE = 1024 * 1024;

function scopes(count) {
  const all = Array.from({ length: count }, () => new Scope());
  onTestFinished(() => {
    for (const scope of all) scope.close();
  });
  return all;
}

/** Leaves room only for what is too small to be counted. Closing the scope that it gives makes room. */
function fillUp() {
  const [large, privileged, ...small] = scopes(66);
  reserveBody(large, 128 * MEBIBYTE);
  reserveBody(privileged, 3 * MEBIBYTE);
  for (const scope of small) reserveBody(scope, 2 * MEBIBYTE);
  return large;
}

it('makes large bodies wait for room, lets one and the small ones go on, and counts the wait as Sonde’s', async () => {
  const [first, privileged, patient, impatient, small] = scopes(5);
  expect([
    reserveBody(first, 128 * MEBIBYTE),
    reserveBody(privileged, 64 * MEBIBYTE),
    reserveBody(small, MEBIBYTE),
  ]).toEqual(Array(3).fill(undefined));
  const [served, refused] = [reserveBody(patient, 3 * MEBIBYTE), reserveBody(impatient, 3 * MEBIBYTE)];
  impatient.close(impatient.clock.refusalAtDeadline('unfinished'));
  await expect(refused).rejects.toMatchObject({ kind: 'overloaded' });
  first.close();
  await expect(served).resolves.toBeUndefined();
});

it('serves each of the reads that one probe makes side by side', async () => {
  const large = fillUp();
  const [scope] = scopes(1);
  const reads = [reserveBody(scope, MEBIBYTE / 2), reserveBody(scope, MEBIBYTE / 2)];
  expect(reads).toEqual([expect.any(Promise), expect.any(Promise)]);
  large.close();
  await expect(Promise.all(reads)).resolves.toEqual([undefined, undefined]);
});

it('does not blame a service for an answer that Sonde had no room for', async () => {
  const node = await serveNode({ [CONTRACT]: { code: `0x${'60'.repeat(40_000)}` } });
  const module = moduleOf('evm')({ rpc_url: node.url }, { timeout: '1s' });
  fillUp();
  expect(await probe(module, CONTRACT)).toMatchObject({
    verdict: 'HTTP 503',
    message: expect.stringContaining('waited for memory'),
  });
});
