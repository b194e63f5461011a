import { describe, expect, it } from 'vitest';
import { BEACON, BLOCK, CONTRACT, LOGIC, result, rpcError, serveNode, word } from '../support/evm.ts';
import { createPki } from '../support/pki.ts';
import { closedPort, serveHttps } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const evm = moduleOf('evm');
// The published digests of "abc", which is the mock's code.
const KECCAK = '0x4e03657aea45a94fc7d47ba826c8d667c0d1e6e33a64a036ec44f58fa12d6c45';
const SHA256 = '0xba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
const logic = { [LOGIC]: { code: '0x616263' } };
const token = (units, more = {}) => ({
  [CONTRACT]: { code: '0x00', views: { 'totalSupply()': word(units) }, ...more },
});
const viaBeacon = (answer) => ({
  ...logic,
  ...token(1, { slots: { beacon: BEACON } }),
  [BEACON]: { code: '0x01', views: { 'implementation()': answer } },
});

async function read(settings, accounts = {}, overrides = {}, rest = {}) {
  const node = await serveNode(accounts, overrides);
  return { ...(await probe(evm({ rpc_url: node.url, ...settings }, rest), CONTRACT)), node };
}

describe('code', () => {
  it.each([
    ['keccak', KECCAK],
    ['sha256', SHA256],
  ])('is hashed by %s', async (hash_type, hash) => {
    const seen = await read({ hash_type, code_hash: hash.slice(2).toUpperCase() });
    expect(seen.verdict).toBe('up');
    expect(seen.labels('probe_evm_code_info')).toEqual({ implementation: CONTRACT, hash });
    expect(seen.value('probe_evm_code_match')).toBe(1);
    expect(seen.value('probe_evm_block_number')).toBe(42);
    expect(seen.node.calls.map(({ method }) => method)).not.toContain('eth_call');
  });

  it.each([
    ['the implementation slot', { ...logic, ...token(1, { slots: { implementation: LOGIC } }) }],
    ['that slot before a beacon', { ...logic, ...token(1, { slots: { implementation: LOGIC, beacon: BEACON } }) }],
    ['a slot with high bytes', { ...logic, ...token(1, { slots: { implementation: `0xff${LOGIC.slice(2)}` } }) }],
    ['a beacon', viaBeacon(word(LOGIC))],
  ])('is found through %s', async (_, accounts) => {
    const seen = await read({ code_hash: KECCAK }, accounts);
    expect(seen.verdict).toBe('up');
    expect(seen.labels('probe_evm_code_info')).toEqual({ implementation: LOGIC, hash: KECCAK });
  });

  it.each([
    [token(1), `and code_hash is ${KECCAK}`],
    [{ [CONTRACT]: {} }, `there is no contract at ${CONTRACT} in block 42`],
    [token(1, { slots: { implementation: LOGIC } }), `the proxy points to ${LOGIC}, where there is no contract`],
    [viaBeacon('0x'), 'returned 0 of 32 bytes: is it a beacon?'],
    [viaBeacon(word(2n ** 160n)), 'returned no address'],
  ])('fails if it is not the pinned one (%#)', async (accounts, message) => {
    const seen = await read({ code_hash: KECCAK, max_supply: 5 }, accounts);
    expect([seen.verdict, seen.phase, seen.value('probe_evm_code_match')]).toEqual(['check_failed', 'validate', 0]);
    expect(seen.message).toContain(message);
  });
});

describe('supply', () => {
  it('fails one unit over a maximum that a double cannot tell from it', async () => {
    const settings = { max_supply: '1_000_000_000', decimals: 18 };
    const [at, over] = [await read(settings, token(10n ** 27n)), await read(settings, token(10n ** 27n + 1n))];
    expect([at.verdict, at.value('probe_evm_supply_within_max')]).toEqual(['up', 1]);
    expect([over.verdict, over.value('probe_evm_supply_within_max')]).toEqual(['check_failed', 0]);
    expect(over.value('probe_evm_total_supply')).toBe(1e9);
    expect(over.message).toBe(
      'the total supply is 1000000000.000000000000000001 in block 42, and max_supply is 1000000000',
    );
  });

  it('takes 0 as a maximum, and reports both faults at once', async () => {
    const seen = await read({ max_supply: 0, code_hash: KECCAK }, token(1));
    expect([seen.value('probe_evm_code_match'), seen.value('probe_evm_supply_within_max')]).toEqual([0, 0]);
  });

  it('gives facts to checks', async () => {
    const checks = [
      'evm.total_supply == 1.0 && evm.total_supply_units == "1"',
      `evm.proxy == "beacon" && evm.beacon == "${BEACON}" && evm.proxy_code_hash != evm.code_hash`,
      'evm.block_number == 42 && evm.block_time < timestamp("2024-01-01T00:00:00Z")',
    ];
    const seen = await read({ decimals: 0 }, viaBeacon(word(LOGIC)), {}, { checks });
    expect([seen.message, seen.all('probe_check_success').length]).toEqual([undefined, 3]);
  });
});

describe('the node', () => {
  const blocksOf = ({ node }) => node.calls.slice(1).map(({ params }) => params.at(-1));

  it('is asked for one block by its hash', async () => {
    const seen = await read({ max_supply: 1 }, viaBeacon(word(LOGIC)));
    expect(blocksOf(seen)).toEqual(Array(6).fill({ blockHash: BLOCK.hash }));
  });

  it('is asked by number if it takes no hash', async () => {
    const eth_getCode = (call) => (call.params[1].blockHash ? rpcError(-32602, 'not a string')(call) : call.usual());
    const seen = await read({ max_supply: 1000 }, {}, { eth_getCode });
    expect([seen.verdict, blocksOf(seen).slice(1)]).toEqual(['up', Array(5).fill('0x2a')]);
  });

  const http =
    (status, body = '', headers = {}) =>
    ({ response }) =>
      response.writeHead(status, headers).end(body);
  const deep = `{"id":2,"result":${'['.repeat(100_000)}${']'.repeat(100_000)}}`;

  it.each([
    ['eth_call', rpcError(3, 'execution reverted: paused'), 'check_failed', 'reverted ("execution reverted: paused")'],
    ['eth_call', rpcError(-32000, 'invalid opcode: INVALID'), 'check_failed', 'is it an ERC-20 token?'],
    ['eth_call', result('0x03e8'), 'check_failed', 'returned 2 of 32 bytes'],
    ['eth_call', rpcError(-32000, 'header not found'), 'unhealthy', 'the error -32000 ("header not found")'],
    ['eth_getCode', rpcError(-32005, 'limit exceeded'), 'unhealthy', 'rate limit'],
    ['eth_getCode', rpcError(-32601, 'no such method', 400), 'unhealthy', 'eth_getCode with the error -32601'],
    ['eth_getCode', result('0x123'), 'protocol_error', 'no hex bytes: "0x123"'],
    ['eth_getCode', result('0x12zz'), 'protocol_error', 'no hex bytes'],
    ['eth_getCode', result(null), 'protocol_error', 'no hex bytes: "null"'],
    ['eth_getCode', http(200, deep), 'protocol_error', 'no hex bytes'],
    ['eth_getCode', ({ reply }) => reply({ id: 99, result: '0x' }), 'protocol_error', 'the id of another request'],
    ['eth_getCode', http(200, '<html>'), 'protocol_error', 'no JSON-RPC response: "<html>"'],
    ['eth_getCode', http(200, '{"id":2,"result":"0x'), 'protocol_error', 'no JSON-RPC response'],
    ['eth_getCode', result(`0x${'00'.repeat(3e6)}`), 'body_too_large', 'larger than 4194304 bytes'],
    ['eth_getCode', ({ response }) => response.socket.destroy(), 'connection_closed', '127.0.0.1'],
    ['eth_getStorageAt', result('0x1234'), 'protocol_error', 'no 32-byte word'],
    ['eth_getBlockByNumber', result(null), 'unhealthy', 'no latest block'],
    ['eth_getBlockByNumber', result({ ...BLOCK, hash: '0x1' }), 'protocol_error', 'without a valid hash'],
    ['eth_getCode', http(401, 'bad key'), 'auth_failed', 'HTTP status 401 ("bad key"): it refuses'],
    ['eth_getCode', rpcError(-32000, 'no', 403), 'auth_failed', 'HTTP status 403 ("no")'],
    ['eth_getCode', rpcError(-32005, 'slow down', 429), 'http_status', 'rate limit'],
    ['eth_getCode', http(503), 'http_status', 'HTTP status 503: it is out of order'],
    ['eth_getCode', http(307, '', { location: '/moved' }), 'http_status', 'redirects are not followed'],
  ])('has each bad answer explained (%#, %s)', async (method, override, reason, message) => {
    const seen = await read({ code_hash: KECCAK, max_supply: 1000 }, {}, { [method]: override });
    expect([seen.verdict, seen.message]).toEqual([reason, expect.stringContaining(message)]);
    // Neither alert may fire for what the node did.
    expect(seen.value('probe_evm_code_match')).not.toBe(0);
    expect(seen.value('probe_evm_supply_within_max')).toBeUndefined();
  });

  it('is reached through the common network layer', async () => {
    const pki = createPki();
    const { url: rpc_url } = await serveNode({}, {}, (handler) => serveHttps(pki.issue(), handler));
    const verdict = async (...module) => (await probe(evm(...module), CONTRACT)).verdict;
    expect(await verdict({ rpc_url, tls_config: pki.trust })).toBe('up');
    expect(await verdict({ rpc_url })).toBe('cert_untrusted');
    expect(await verdict({ rpc_url }, { target_policy: { deny: ['127.0.0.0/8', '::1/128'] } })).toBe('target_denied');
    expect(await verdict({ rpc_url: `http://127.0.0.1:${await closedPort()}` })).toBe('connection_refused');
  });
});

it.each([
  ['0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266', 'check_failed'],
  ['0xF39FD6E51AAD88F6F4CE6AB8827279CFFFB92266', 'check_failed'],
  ['0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92267', 'invalid_target'],
  ['0xf39f', 'invalid_target'],
])('takes the address %s as %s', async (target, reason) => {
  expect((await probe(evm({ rpc_url: (await serveNode()).url }), target)).verdict).toBe(reason);
});
