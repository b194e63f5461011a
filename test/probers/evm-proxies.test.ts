import { describe, expect, it } from 'vitest';
import { parseStub } from '../../src/probers/evm/stub.ts';
import {
  BEACON,
  CONTRACT,
  cloneOf,
  delegationTo,
  keccak,
  LOGIC,
  push0CloneOf,
  selector,
  serveNode,
  slot,
  word,
} from '../support/evm.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const evm = moduleOf('evm');
const [MIDDLE, STALE] = ['d1', '57'].map((byte) => `0x${byte.repeat(20)}`);
const bytes = (hex) => Buffer.from(hex.slice(2), 'hex');
const hash = (code) => keccak(bytes(code));
const CODE = '0x616263';
/** PUSH32 of the slot's key. */
const usesSlot = (name) => `0x7f${slot(name).slice(2)}`;

async function read(target, accounts = {}, code_hash = hash(CODE), rest = {}) {
  const node = await serveNode({
    [CONTRACT]: target,
    [LOGIC]: { code: CODE },
    [STALE]: { code: '0x01' },
    [BEACON]: { code: '0x02', views: { 'implementation()': word(LOGIC) } },
    ...accounts,
  });
  return { ...(await probe(evm({ rpc_url: node.url, code_hash }, rest), CONTRACT)), node };
}

describe('a stub', () => {
  it('is read from the example of a vanity address in EIP-1167', () => {
    const code = `0x363d3d373d3d3d363d6f${'be'.repeat(16)}5af43d82803e903d91602757fd5bf3`;
    expect(parseStub(bytes(code))).toEqual({ kind: 'clone', address: `0x00000000${'be'.repeat(16)}` });
  });

  it.each(Array.from({ length: 20 }, (_, zeros) => zeros))('is exact with %i leading zero bytes', (zeros) => {
    const address = `0x${'00'.repeat(zeros)}${keccak(Buffer.of(zeros)).slice(2, 42 - 2 * zeros)}`;
    const code = bytes(cloneOf(address, zeros));
    expect(parseStub(code)).toEqual({ kind: 'clone', address });
    for (let at = 0; at < code.length; at++) {
      expect(parseStub(code.subarray(0, at))).toBeUndefined();
      const changed = Buffer.from(code);
      changed[at] ^= 1 << (at % 8);
      expect(parseStub(changed) !== undefined).toBe(at >= 10 && at < 30 - zeros);
    }
  });

  it.each([`${delegationTo(LOGIC)}00`, delegationTo(LOGIC).slice(0, -2), `0xef0101${LOGIC.slice(2)}`])(
    'is not %s',
    (code) => {
      expect(parseStub(bytes(code))).toBeUndefined();
    },
  );

  it.each([cloneOf, delegationTo])('is followed without reading slots (%#)', async (stub) => {
    const seen = await read({ code: stub(LOGIC), slots: { implementation: STALE } });
    expect(seen.verdict).toBe('up');
    expect(seen.node.calls.map(({ method }) => method)).not.toContain('eth_getStorageAt');
  });
});

it.each([
  ['the ZeppelinOS slot', 'zeppelinos', { code: '0x00', slots: { zeppelinos: LOGIC } }],
  [
    'the slot that the code has',
    'zeppelinos',
    { code: usesSlot('zeppelinos'), slots: { implementation: STALE, zeppelinos: LOGIC } },
  ],
  ['a clone', 'clone', { code: cloneOf(LOGIC) }],
  ['a clone with arguments', 'clone', { code: `${cloneOf(LOGIC)}c0ffee` }],
  ['a clone with PUSH0', 'clone', { code: push0CloneOf(LOGIC) }],
  ['a delegation', 'delegation', { code: delegationTo(LOGIC) }],
  ['a clone of a clone', 'clone', { code: cloneOf(MIDDLE) }, { code: cloneOf(LOGIC) }],
  ['a clone of a delegated account', 'clone', { code: cloneOf(MIDDLE) }, { code: delegationTo(LOGIC) }],
  ['a proxy of a clone', 'direct', { code: '0x00', slots: { implementation: MIDDLE } }, { code: cloneOf(LOGIC) }],
  [
    'a delegation to a proxy',
    'delegation',
    { code: delegationTo(MIDDLE), slots: { implementation: LOGIC } },
    { code: usesSlot('implementation'), slots: { implementation: STALE } },
  ],
  [
    'a clone of a beacon proxy',
    'clone',
    { code: cloneOf(MIDDLE), slots: { beacon: BEACON } },
    { code: usesSlot('beacon') },
  ],
  [
    'a delegation to a proxy that subtracts 1 at run time',
    'delegation',
    { code: delegationTo(MIDDLE), slots: { implementation: LOGIC } },
    { code: `0x60017f${keccak(Buffer.from('eip1967.proxy.implementation')).slice(2)}03` },
  ],
])('finds the code through %s', async (_, kind, target, middle = {}) => {
  const checks = [`evm.proxy == "${kind}" && evm.proxy_code_hash == "${hash(target.code)}"`];
  const seen = await read(target, { [MIDDLE]: middle }, hash(CODE), { checks });
  expect([seen.verdict, seen.message]).toEqual(['up', undefined]);
  expect(seen.labels('probe_evm_code_info')).toEqual({ implementation: LOGIC, hash: hash(CODE) });
});

it.each([
  [
    'a UUPS delegate',
    { code: delegationTo(LOGIC), slots: { implementation: STALE } },
    `63${selector('proxiableUUID()').slice(2)}`,
  ],
  ['an implementation', { code: '0x00', slots: { implementation: LOGIC } }, ''],
])('stops at %s that has the key of a slot', async (_, target, more) => {
  const code = usesSlot('implementation') + more;
  expect((await read(target, { [LOGIC]: { code } }, hash(code))).verdict).toBe('up');
});

it.each([
  [{ code: cloneOf(CONTRACT) }, {}, 'more than 4 proxies'],
  [{ code: delegationTo(MIDDLE) }, { code: delegationTo(LOGIC) }, 'EIP-7702 follows only one delegation'],
  [{ code: delegationTo(MIDDLE) }, {}, `points to ${MIDDLE}, where there is no contract`],
])('fails if no code runs (%#)', async (target, middle, message) => {
  const seen = await read(target, { [MIDDLE]: middle });
  expect([seen.verdict, seen.value('probe_evm_code_match')]).toEqual(['check_failed', 0]);
  expect(seen.message).toContain(message);
});

describe('code_hash', () => {
  it.each([
    ['ZeppelinOS proxy', { code: '0x00', slots: { zeppelinos: LOGIC } }],
    ['clone', { code: cloneOf(LOGIC) }],
    ['EIP-7702 delegation', { code: delegationTo(LOGIC) }],
  ])('is explained if it is pinned to the %s', async (name, target) => {
    const seen = await read(target, {}, hash(target.code));
    expect([seen.verdict, seen.value('probe_evm_code_match')]).toEqual(['check_failed', 0]);
    expect(seen.message).toContain(`implementation ${LOGIC} has the keccak hash ${hash(CODE)}`);
    expect(seen.message).toContain(`That is the hash of the ${name} at ${CONTRACT} itself`);
    expect(seen.message).toMatch(/set code_hash to its hash$/);
  });

  it('gets no such explanation after an upgrade', async () => {
    const seen = await read({ code: '0x00', slots: { zeppelinos: STALE } });
    expect(seen.message).toMatch(new RegExp(`implementation ${STALE} .* code_hash is ${hash(CODE)}$`));
  });
});
