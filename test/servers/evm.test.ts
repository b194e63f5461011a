import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { beforeAll, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { startPrometheus } from '../support/debian.ts';
import { cloneOf, delegationTo, push0CloneOf, selector, word } from '../support/evm.ts';
import { eventually, ROOT, startExporter, startListening } from '../support/process.ts';

const TOOLS = `${ROOT}test/servers/evm-tools/`;
const rpc_url = 'http://127.0.0.1:8545';
const MAX_UNITS = 10n ** 27n;
const at = {};
let sonde;
let prometheus;

async function rpc(method, ...params) {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
  const answer = await fetch(rpc_url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
  const { result, error } = await answer.json();
  if (error) throw new Error(`${method}: ${error.message}`);
  return result;
}

async function transact(transaction) {
  const [from] = await rpc('eth_accounts');
  const hash = await rpc('eth_sendTransaction', { from, ...transaction });
  return eventually(async () => {
    const receipt = await rpc('eth_getTransactionReceipt', hash);
    expect(receipt?.status).toBe('0x1');
    return receipt;
  });
}

const send = (to, signature, value) => transact({ to, data: selector(signature) + word(value).slice(2) });
const point = (contract, to) => send(contract, 'point(address)', to);
const mint = (token, units) => send(token, 'mint(uint256)', units);
/** The node's own record of the hash. */
const codeHash = async (address) => (await rpc('eth_getProof', address, [], 'latest')).codeHash;

async function deployAll() {
  const input = {
    language: 'Solidity',
    sources: { all: { content: readFileSync(`${TOOLS}contracts.sol`, 'utf8') } },
    settings: {
      evmVersion: 'cancun',
      optimizer: { enabled: true, runs: 1_000_000 },
      outputSelection: { '*': { '*': ['evm.bytecode.object'] } },
    },
  };
  const { contracts, errors } = JSON.parse(createRequire(TOOLS)('solc').compile(JSON.stringify(input)));
  if (!contracts) throw new Error(JSON.stringify(errors));
  for (const [name, { evm }] of Object.entries(contracts.all)) {
    if (evm.bytecode.object) at[name] = (await transact({ data: `0x${evm.bytecode.object}` })).contractAddress;
  }
  await point(at.Proxy, at.Token);
  await point(at.ZeppelinProxy, at.Token);
  await point(at.Beacon, at.Token);
  await point(at.BeaconProxy, at.Beacon);
  await mint(at.Proxy, MAX_UNITS);
}

beforeAll(async () => {
  if (!existsSync(`${TOOLS}node_modules`)) throw new Error(`run: npm ci --prefix ${TOOLS} --ignore-scripts`);
  const anvil = [process.execPath, `${TOOLS}node_modules/@foundry-rs/anvil/bin.mjs`, '--host=127.0.0.1', '--silent'];
  await startListening(anvil, 8545);
  await deployAll();
  const evm = { rpc_url, code_hash: await codeHash(at.Token), max_supply: '1e9', decimals: 18 };
  sonde = await startExporter({
    modules: { token: { prober: 'evm', evm }, supply: { prober: 'evm', evm: { rpc_url, decimals: 0 } } },
  });
  const job = {
    job_name: 'evm',
    metrics_path: '/probe',
    params: { module: ['token'], target: [at.Token, at.Proxy, at.BeaconProxy, at.ZeppelinProxy] },
    static_configs: [{ targets: [`127.0.0.1:${sonde.port}`] }],
  };
  const config = {
    global: { scrape_interval: '2s', evaluation_interval: '1s' },
    rule_files: [`${ROOT}prometheus/rules/evm.yml`],
    scrape_configs: [job],
  };
  prometheus = await startPrometheus(scratch().write('prometheus.yml', JSON.stringify(config)));
});

const expectFiring = (...alerts) =>
  eventually(async () => {
    const firing = await prometheus.query('ALERTS{alertstate="firing"}');
    expect(firing.map(({ metric }) => `${metric.alertname} ${metric.target}`).sort()).toEqual(alerts.sort());
  }, 60_000);

it('passes a token and each proxy, one at its maximum', async () => {
  await eventually(async () => expect(await prometheus.query('probe_success == 1')).toHaveLength(4), 60_000);
  await expectFiring();
  const seen = await sonde.probe('token', at.Proxy);
  expect(seen.labels('probe_evm_code_info').implementation).toBe(at.Token);
  expect(seen.value('probe_evm_total_supply')).toBe(1e9);
  expect(seen.value('probe_evm_block_number')).toBe(Number(await rpc('eth_blockNumber')));
});

it.each([
  ['Proxy', 'Proxy'],
  ['Beacon', 'BeaconProxy'],
  ['ZeppelinProxy', 'ZeppelinProxy'],
])('alerts while the %s is upgraded', async (upgraded, target) => {
  await point(at[upgraded], at.OtherToken);
  const seen = await sonde.probe('token', at[target]);
  expect(seen.verdict).toBe('check_failed');
  expect(seen.labels('probe_evm_code_info')).toEqual({
    implementation: at.OtherToken,
    hash: await codeHash(at.OtherToken),
  });
  await expectFiring(`EvmCodeChanged ${at[target]}`);
  await point(at[upgraded], at.Token);
  await expectFiring();
});

it('alerts when one unit too many is minted', async () => {
  await mint(at.Proxy, 1);
  expect((await sonde.probe('token', at.Proxy)).verdict).toBe('check_failed');
  await expectFiring(`EvmSupplyExceeded ${at.Proxy}`);
});

/** Deploys `code` as it is, behind a constructor that returns it. */
async function deploy(code) {
  const size = (code.length / 2 - 1).toString(16).padStart(2, '0');
  return (await transact({ data: `0x60${size}8060093d393df3${code.slice(2)}` })).contractAddress;
}

async function expectRunning(target, implementation, verdict) {
  const seen = await sonde.probe('token', target);
  expect(seen.labels('probe_evm_code_info')).toEqual({ implementation, hash: await codeHash(implementation) });
  expect(seen.verdict).toBe(verdict);
  return seen;
}

it('follows clones that the EVM runs', async () => {
  const vanity = `0x00000000${'7a'.repeat(16)}`;
  await rpc('anvil_setCode', vanity, await rpc('eth_getCode', at.Token, 'latest'));
  for (const [code, implementation] of [
    [cloneOf(at.Token), at.Token],
    [`${cloneOf(at.Token)}c0ffee`, at.Token],
    [push0CloneOf(at.Token), at.Token],
    [cloneOf(vanity, 4), vanity],
  ]) {
    const clone = await deploy(code);
    await mint(clone, 10n ** 18n);
    expect((await expectRunning(clone, implementation, 'up')).value('probe_evm_total_supply')).toBe(1);
  }
});

it('follows a delegated account through a proxy, and past the slot that the proxy leaves', async () => {
  const [, account] = await rpc('eth_accounts');
  const delegate = async (to) => {
    await rpc('anvil_setCode', account, delegationTo(to));
    await rpc('evm_mine');
  };
  await delegate(at.Proxy);
  await point(account, at.OtherToken);
  await expectRunning(account, at.OtherToken, 'check_failed');
  await point(account, at.Token);
  await expectRunning(account, at.Token, 'up');
  await delegate(at.OtherToken);
  await expectRunning(account, at.OtherToken, 'check_failed');
});

it('explains a revert and an address without code', async () => {
  const [account] = await rpc('eth_accounts');
  for (const [target, message] of [
    [at.Beacon, `totalSupply() of ${at.Beacon} reverted`],
    [account, 'there is no contract at'],
  ]) {
    const { results } = await (await fetch(`${sonde.url}/probe?module=supply&target=${target}&format=json`)).json();
    expect(results[0].failure).toMatchObject({ reason: 'check_failed', message: expect.stringContaining(message) });
  }
});
