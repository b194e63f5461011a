import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readStore } from '../../src/pki/stores/read.ts';
import { asBer, javaKeystore, kubeconfig, pkcs7, pkcs12 } from '../support/containers.ts';
import { damaged } from '../support/damage.ts';
import { pem } from '../support/der.ts';
import { createPki } from '../support/pki.ts';

const pki = createPki();
const leaf = pki.issue();

function read(bytes, password = '') {
  const { entries, problem } = readStore(Buffer.from(bytes), password);
  return {
    certificates: entries.flatMap(({ certificates }) => certificates.map((der) => Buffer.from(der))),
    problem: problem?.message,
  };
}

it.each([
  ['PKCS#7', pkcs7([pki.root])],
  ['PKCS#12', pkcs12(leaf, '')],
  ['JCEKS', javaKeystore({ secret: 'secret', site: [leaf] })],
  ['PEM', Buffer.from(leaf.pem)],
  ['kubeconfig', Buffer.from(kubeconfig({ users: { a: { 'client-certificate-data': btoa(leaf.pem) } } }))],
])('reads damaged %s, or notes what is wrong', (_, container) =>
  fc.assert(
    fc.property(damaged(container), (bytes) => void expect(read(bytes).certificates.length).toBeLessThan(2)),
    { numRuns: 300 },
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
    { numRuns: 30 },
  ),
);

it('refuses endless nesting', () =>
  expect(read(Buffer.alloc(100_000, Buffer.from([0x30, 0x80]))).problem).toMatch('nested over 32 deep'));

it('reads more certificates than asn1js does by default', () =>
  expect(read(pkcs7(Array(300).fill(leaf))).certificates).toHaveLength(300));

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const TEXT_FORMS = [
  (each) => Buffer.from(each.pem),
  (each) => Buffer.from(`\ufeff# a comment\n${each.pem}`),
  (each) => utf16(each.pem),
  (each) => utf16(each.pem).swap16(),
  (each) => Buffer.from(pem('PKCS7', pkcs7([each]))),
];
const BINARY_FORMS = [(each) => each.der, (each) => pkcs7([each]), (each) => javaKeystore({ a: each })];
const BASE64_FORM = (each) => Buffer.from(`${each.der.toString('base64')}\n`);
const joined = (forms) => Buffer.concat(forms.map((form) => form(leaf)));
const listsOf = (forms) => fc.array(fc.constantFrom(...forms), { minLength: 1, maxLength: 4 });

it.each([
  ['text', TEXT_FORMS],
  ['binary', BINARY_FORMS],
  ['base64', [BASE64_FORM]],
])('reads all of %s files that were joined', (_, kind) =>
  fc.assert(
    fc.property(listsOf(kind), (forms) => {
      expect(read(joined(forms))).toEqual({ certificates: forms.map(() => leaf.der), problem: undefined });
    }),
    { numRuns: 50 },
  ),
);

it('reads any files that were joined whole, or says why not', () =>
  fc.assert(
    fc.property(listsOf([...TEXT_FORMS, ...BINARY_FORMS, BASE64_FORM]), (forms) => {
      const { certificates, problem } = read(joined(forms));
      return problem !== undefined || certificates.length === forms.length;
    }),
    { numRuns: 300 },
  ));

it.each([
  ['DER', leaf.der],
  ['PKCS#7', pkcs7([leaf])],
  ['PKCS#12', pkcs12(leaf, '')],
  ['a keystore', javaKeystore({ secret: 'secret', site: [leaf] })],
])('notices when %s is cut short, or has more after it', (_, container) => {
  expect(read(Buffer.concat([container, Buffer.from('more')])).problem).toMatch('4 bytes of unknown data');
  fc.assert(
    fc.property(fc.nat(container.length - 1), (length) => read(container.subarray(0, length)).problem !== undefined),
  );
});

it.each([
  ['a lost BEGIN line', leaf.pem.replace(/.*\n/, ''), 'damaged or missing'],
  ['too few dashes', leaf.pem.replace('CERTIFICATE-----', 'CERTIFICATE----'), 'damaged or missing'],
  ['long dashes', leaf.pem.replaceAll('-----', '—–'), 'damaged or missing'],
  ['a key that runs into it', leaf.key.slice(0, 99) + leaf.pem.slice(99), 'damaged or missing'],
  ['a BEGIN line that is cut short', '-----BEGIN CERT', 'cut short'],
  ['too many blocks before it', pem('X', Buffer.from('x')).repeat(20_000) + leaf.pem, 'over 20000 parts'],
])('does not pass over a second certificate with %s', (_, rest, cause) =>
  expect(read(leaf.pem + rest)).toEqual({ certificates: [leaf.der], problem: expect.stringContaining(cause) }),
);

it.each([
  ['an alias', javaKeystore({ ['a'.repeat(1025)]: leaf }), 'longer than 1024'],
  ['a kubeconfig', `kind: Config\nusers: []\n#${'x'.repeat(4 * 1024 * 1024)}`, 'over 4 MiB'],
  ['a list of users', `kind: Config\nusers: [${'{},'.repeat(1001)}]`, 'over 1000'],
  ['the nesting of YAML', `kind: Config\nusers: ${'['.repeat(20_000)}`, 'YAML'],
])('limits %s', (_, content, cause) => expect(read(content).problem).toMatch(cause));

it('reads a kubeconfig with anchors, empty settings and a name like a number', () => {
  const text = `kind: Config
clusters: null
users:
- name: 007
  user: &first
    client-certificate-data: ${btoa(leaf.pem)}
    client-key:
- { name: b, user: { <<: *first } }`;
  const { entries, problem } = readStore(Buffer.from(text), '');
  expect([problem, ...entries.map(({ alias, certificates }) => [alias, certificates.length])]).toEqual([
    undefined,
    ['user/007', 1],
    ['user/b', 1],
  ]);
});
