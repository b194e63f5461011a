// Token amounts have up to 78 digits, so they go from text to bigint and back without ever being a double.

/** `digits` × 10^`exponent` tokens. */
export interface Amount {
  readonly digits: bigint;
  readonly exponent: number;
}

const MAX_UINT256 = 2n ** 256n - 1n;
const AMOUNT = /^(\d{1,80})(?:\.(\d{1,255}))?(?:e([-+]?\d{1,3}))?$/i;

export function parseAmount(text: string): Amount {
  const [, whole, fraction = '', exponent = '0'] = AMOUNT.exec(text.replaceAll('_', '')) ?? [];
  if (!whole) throw new Error(`${JSON.stringify(text)} is not an amount, such as 21_000_000, 0.5 or 1e9`);
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

/** Converts to the token's smallest unit. Throws if no contract could report that amount. */
export function toUnits({ digits, exponent }: Amount, decimals: number): bigint {
  const shift = exponent + decimals;
  const scale = 10n ** BigInt(Math.abs(shift));
  if (shift < 0 && digits % scale) throw new Error(`it has more decimal places than decimals, which is ${decimals}`);
  const units = shift < 0 ? digits / scale : digits * scale;
  if (units > MAX_UINT256) throw new Error(`with ${decimals} decimals it is more than a uint256 holds`);
  return units;
}

/** Formats an amount of the smallest unit as tokens, without rounding. */
export function formatUnits(units: bigint, decimals: number): string {
  const digits = units.toString().padStart(decimals + 1, '0');
  const point = digits.length - decimals;
  const fraction = digits.slice(point).replace(/0+$/, '');
  return digits.slice(0, point) + (fraction && `.${fraction}`);
}
