// A JSON-RPC node with one block. test/servers/evm.test.ts has the real one.
import { keccak_256 } from '@noble/hashes/sha3.js';
import { serveHttp } from './servers.ts';

export const [CONTRACT, LOGIC, BEACON] = ['c0', '0a', 'be'].map((byte) => `0x${byte.repeat(20)}`);
export const BLOCK = { number: '0x2a', hash: `0x${'b1'.repeat(32)}`, timestamp: '0x65000000' };

export const keccak = (bytes) => `0x${Buffer.from(keccak_256(bytes)).toString('hex')}`;
export const word = (value) => `0x${BigInt(value).toString(16).padStart(64, '0')}`;
export const selector = (signature) => keccak(Buffer.from(signature)).slice(0, 10);
export const slot = (name) =>
  name === 'zeppelinos'
    ? keccak(Buffer.from('org.zeppelinos.proxy.implementation'))
    : word(BigInt(keccak(Buffer.from(`eip1967.proxy.${name}`))) - 1n);

export const delegationTo = (address) => `0xef0100${address.slice(2)}`;
/** EIP-1167, without the address's first `zeros` bytes. */
export const cloneOf = (address, zeros = 0) =>
  `0x363d3d373d3d3d363d${(0x73 - zeros).toString(16)}${address.slice(2 + 2 * zeros)}5af43d82803e903d9160${(0x2b - zeros).toString(16)}57fd5bf3`;
/** ERC-7511. */
export const push0CloneOf = (address) => `0x365f5f375f5f365f73${address.slice(2)}5af43d5f5f3e5f3d91602a57fd5bf3`;

/** For `overrides`. */
export const result =
  (value) =>
  ({ reply }) =>
    reply({ result: value });
export const rpcError =
  (code, message, status = 200) =>
  ({ reply }) =>
    reply({ error: { code, message } }, status);

/**
 * `accounts` has `{ code, slots, views }` by address. `overrides` has, by method, a function that answers instead.
 * The node's `calls` are what it was asked.
 */
export async function serveNode(accounts = {}, overrides = {}, serve = serveHttp) {
  const state = { [CONTRACT]: { code: '0x616263', views: { 'totalSupply()': word(1000) } }, ...accounts };
  const find = (table, keyOf, key) => Object.entries(table ?? {}).find(([name]) => keyOf(name) === key)?.[1];
  const methods = {
    eth_getBlockByNumber: () => BLOCK,
    eth_getCode: (address) => state[address]?.code ?? '0x',
    eth_getStorageAt: (address, key) => word(find(state[address]?.slots, slot, key) ?? 0),
    eth_call: ({ to, data }) => find(state[to]?.views, selector, data) ?? '0x',
  };
  const calls = [];
  const server = await serve((request, response) => {
    // A probe that has failed drops its other requests, perhaps before their bodies are read.
    if (!request.body.length) return response.destroy();
    const { id, method, params } = JSON.parse(request.body);
    calls.push({ method, params, url: request.url, authorization: request.headers.authorization });
    const reply = (fields, status = 200) =>
      response.writeHead(status).end(JSON.stringify({ jsonrpc: '2.0', id, ...fields }));
    const usual = () => reply({ result: methods[method](...params) });
    (overrides[method] ?? usual)({ request, response, params, reply, usual });
  });
  return Object.assign(server, { calls });
}
