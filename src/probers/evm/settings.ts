import { messageOf } from '../../core/failure.ts';
import { checkProxy, proxyKeys } from '../../http/proxy/settings.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import { block, type Infer } from '../../schema/field.ts';
import { integer, oneOf, secret, text } from '../../schema/scalars.ts';
import { parseAmount, toUnits } from './amounts.ts';
import { HASH_TYPES } from './hashes.ts';
import { parseRpcUrl } from './rpc-url.ts';

function parseHash(value: string): string {
  const digits = /^(?:0x)?([\da-f]{64})$/i.exec(value)?.[1];
  if (!digits) throw new Error(`${JSON.stringify(value)} is not a hash: 0x and 64 hex digits`);
  return `0x${digits.toLowerCase()}`;
}

// The hash and the amount are declared as text, so YAML hands over every digit even without quotes.
export const evmSettings = block('', {
  rpc_url: secret('The node’s `http://` or `https://` JSON-RPC URL, with `user:password@` if it needs that.')
    .required()
    .map(parseRpcUrl),
  code_hash: text(
    'The hash that the deployed code must have; for a proxy, clone or delegated account, its implementation’s code.',
  )
    .map(parseHash)
    .optional(),
  hash_type: oneOf('How the code is hashed.', HASH_TYPES, 'keccak'),
  max_supply: text('The most that `totalSupply()` may be, in tokens of `decimals` places. Compared exactly.')
    .map(parseAmount)
    .optional(),
  decimals: integer('The token’s decimal places. Without it, amounts are in the token’s smallest unit.', {
    minimum: 0,
    maximum: 255,
  }).optional(),
  tls_config: tlsConfig,
  ...proxyKeys,
}).check((settings, at) => {
  checkProxy(settings, at);
  try {
    if (settings.max_supply && !at.child('decimals').hasErrors) toUnits(settings.max_supply, settings.decimals ?? 0);
  } catch (error) {
    at.child('max_supply').error(messageOf(error));
  }
});
export type EvmSettings = Infer<typeof evmSettings>;
