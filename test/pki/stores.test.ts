import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readStore } from '../../src/pki/stores/read.ts';
import { asBer, pkcs7, pkcs12 } from '../support/containers.ts';
import { damaged } from '../support/damage.ts';
import { createPki } from '../support/pki.ts';

const pki = createPki();
const leaf = pki.issue();

function read(bytes, password = '') {
  const { certificates, problem } = readStore(Buffer.from(bytes), password);
  return { certificates: certificates.map((der) => Buffer.from(der)), problem: problem?.message };
}

it.each([
  ['PKCS#7', pkcs7([pki.root])],
  ['PKCS#12', pkcs12(leaf, '')],
])('reads damaged %s, or notes what is wrong', (_, container) =>
  fc.assert(
    fc.property(damaged(container), (bytes) => void expect(read(bytes).certificates.length).toBeLessThan(2)),
    { numRuns: 500 },
  ),
);

it.each([
  ['a certificate', leaf.der],
  ['PKCS#7', pkcs7([leaf])],
  ['PKCS#12', pkcs12(leaf, '')],
])('reads %s in any form of BER', (_, container) =>
  fc.assert(
    fc.property(fc.infiniteStream(fc.boolean()), (choices) => {
      const bytes = asBer(container, () => choices.next().value);
      expect(read(bytes)).toEqual({ certificates: [leaf.der], problem: undefined });
    }),
  ),
);

it('refuses endless nesting', () =>
  expect(read(Buffer.alloc(100_000, Buffer.from([0x30, 0x80]))).problem).toMatch('nested over 32 deep'));

it('reads more certificates than asn1js does by default', () =>
  expect(read(pkcs7(Array(300).fill(leaf))).certificates).toHaveLength(300));
