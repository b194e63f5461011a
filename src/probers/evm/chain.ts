import { ProbeFailure } from '../../core/failure.ts';
import { fieldsOf, OF_THE_NODE, type RpcClient, RpcFailure } from './rpc.ts';

const WORD_BYTES = 32;
const INVALID_PARAMS = -32_602;
const SELECTORS = { 'totalSupply()': '0x18160ddd', 'implementation()': '0x5c60da1b' };

interface Block {
  readonly number: number;
  readonly hash: string;
  readonly timestamp: number;
}

/** A failure that is caused by the contract, not by the node. */
export const contractFailure = (message: string) => new ProbeFailure('check_failed', message, 'validate');

const matches = (value: unknown, pattern: RegExp): value is string => typeof value === 'string' && pattern.test(value);

/** The chain's state at one block. */
export class ChainState {
  /** Names the block by hash (EIP-1898), because after a reorganisation its number may belong to another block. */
  private blockParam: object | string;

  private constructor(
    private readonly rpc: RpcClient,
    readonly block: Block,
  ) {
    this.blockParam = { blockHash: block.hash };
  }

  static async latest(rpc: RpcClient): Promise<ChainState> {
    const method = 'eth_getBlockByNumber';
    const result = await rpc.call(method, 'latest', false);
    if (result === null)
      throw new ProbeFailure('unhealthy', 'the node has no latest block: is it syncing?', 'request', OF_THE_NODE);
    const field = (name: string, pattern = /^0x[\da-f]{1,13}$/i) => {
      const value = fieldsOf(result)[name];
      if (!matches(value, pattern)) throw rpc.malformed(method, `a block without a valid ${name}`, value ?? result);
      return value;
    };
    return new ChainState(rpc, {
      number: Number(field('number')),
      hash: field('hash', /^0x[\da-f]{64}$/i),
      timestamp: Number(field('timestamp')),
    });
  }

  code(address: string): Promise<Buffer> {
    return this.readBytes('eth_getCode', address);
  }

  async storage(address: string, slot: string): Promise<bigint> {
    const result = await this.read('eth_getStorageAt', address, slot);
    // An empty slot may come without its padding.
    if (matches(result, /^0x0{0,2}$/)) return 0n;
    if (!matches(result, /^0x[\da-f]{64}$/i)) throw this.rpc.malformed('eth_getStorageAt', 'no 32-byte word', result);
    return BigInt(result);
  }

  /** Calls a function without arguments, and returns its first word. `role` names the expected kind of contract. */
  async callView(address: string, signature: keyof typeof SELECTORS, role: string): Promise<bigint> {
    const failure = (problem: string) => contractFailure(`${signature} of ${address} ${problem}: is it ${role}?`);
    const bytes = await this.readBytes('eth_call', { to: address, data: SELECTORS[signature] }).catch((error) => {
      throw error instanceof RpcFailure && error.executionError ? failure(`reverted (${error.executionError})`) : error;
    });
    if (bytes.length < WORD_BYTES) throw failure(`returned ${bytes.length} of ${WORD_BYTES} bytes`);
    return BigInt(`0x${bytes.toString('hex', 0, WORD_BYTES)}`);
  }

  private async readBytes(method: string, param: unknown): Promise<Buffer> {
    const result = await this.read(method, param);
    if (!matches(result, /^0x[\da-f]*$/i) || result.length % 2)
      throw this.rpc.malformed(method, 'no hex bytes', result);
    return Buffer.from(result.slice(2), 'hex');
  }

  private async read(method: string, ...params: unknown[]): Promise<unknown> {
    try {
      return await this.rpc.call(method, ...params, this.blockParam);
    } catch (error) {
      const refusesHash = error instanceof RpcFailure && error.code === INVALID_PARAMS;
      if (!refusesHash || typeof this.blockParam === 'string') throw error;
      this.blockParam = `0x${this.block.number.toString(16)}`;
      return this.rpc.call(method, ...params, this.blockParam);
    }
  }
}
