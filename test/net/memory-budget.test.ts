import { expect, it, onTestFinished } from 'vitest';
import { Scope } from '../../src/context/scope.ts';
import { reserveBytes } from '../../src/net/memory-budget.ts';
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
  reserveBytes(large, 128 * MEBIBYTE);
  reserveBytes(privileged, 3 * MEBIBYTE);
  for (const scope of small) reserveBytes(scope, 2 * MEBIBYTE);
  return large;
}

it('makes large bodies wait for room, lets one and the small ones go on, and refuses who waited in vain', async () => {
  const [first, privileged, patient, impatient, small] = scopes(5);
  expect([
    reserveBytes(first, 128 * MEBIBYTE),
    reserveBytes(privileged, 64 * MEBIBYTE),
    reserveBytes(small, MEBIBYTE),
  ]).toEqual(Array(3).fill(undefined));
  const [served, refused] = [reserveBytes(patient, 3 * MEBIBYTE), reserveBytes(impatient, 3 * MEBIBYTE)];
  impatient.close();
  await expect(refused).rejects.toMatchObject({ kind: 'overloaded' });
  first.close();
  await expect(served).resolves.toBeUndefined();
});

it('serves each of the reads that one probe makes side by side', async () => {
  const large = fillUp();
  const [scope] = scopes(1);
  const reads = [reserveBytes(scope, MEBIBYTE / 2), reserveBytes(scope, MEBIBYTE / 2)];
  expect(reads).toEqual([expect.any(Promise), expect.any(Promise)]);
  large.close();
  // A read that is still waiting is refused here.
  scope.close();
  await expect(Promise.all(reads)).resolves.toEqual([undefined, undefined]);
});

it('does not blame a service for an answer that Sonde had no room for', async () => {
  const node = await serveNode({ [CONTRACT]: { code: `0x${'60'.repeat(40_000)}` } });
  const module = moduleOf('evm')({ rpc_url: node.url }, { timeout: '1s' });
  fillUp();
  expect(await probe(module, CONTRACT)).toMatchObject({
    verdict: 'HTTP 503',
    message: expect.stringContaining('holds too many'),
  });
});
