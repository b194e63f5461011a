// The library converts text by JavaScript's rules, under which "" is 0. These follow Go's strconv, as cel-go does.
import type { CelFunc } from '@bufbuild/cel';
import { cel, func } from './library.ts';

const cannotConvert = (type: string) => new Error(`the string cannot be converted to ${type}`);

function toInteger(text: string, type: 'int' | 'uint'): bigint {
  const isSigned = type === 'int';
  if (!(isSigned ? /^[-+]?0*\d{1,19}$/ : /^0*\d{1,20}$/).test(text)) throw cannotConvert(type);
  const value = BigInt(text);
  if (value !== (isSigned ? BigInt.asIntN(64, value) : BigInt.asUintN(64, value))) throw cannotConvert(type);
  return value;
}

function hexadecimalFloat(text: string): number {
  const [, sign, whole = '', fraction = '', exponent] =
    /^([-+]?)0x([\da-f]*)(?:\.([\da-f]*))?p([-+]?\d+)$/i.exec(text) ?? [];
  return (sign === '-' ? -1 : 1) * Number(`0x${whole}${fraction}`) * 2 ** (Number(exponent) - 4 * fraction.length);
}

function toDouble(written: string): number {
  if (/^nan$/i.test(written)) return Number.NaN;
  if (/^[-+]?inf(inity)?$/i.test(written)) return written.startsWith('-') ? -Infinity : Infinity;
  const text = written.replace(/(?<=\d)_(?=\d)/g, '');
  const value = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : hexadecimalFloat(text);
  if (!Number.isFinite(value)) throw cannotConvert('double');
  return value;
}

function toBool(text: string): boolean {
  if (/^(1|t|T|true|True|TRUE)$/.test(text)) return true;
  if (/^(0|f|F|false|False|FALSE)$/.test(text)) return false;
  throw cannotConvert('bool');
}

/** As Go's `%g` writes it. */
function doubleText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? '+Inf' : '-Inf';
  if (Object.is(value, -0)) return '-0';
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < 1e6)) return String(value);
  return value.toExponential().replace(/(?<=e[-+])\d$/, '0$&');
}

export const conversions = (): CelFunc[] => [
  func('int', ['string'], 'int', (text: string) => toInteger(text, 'int')),
  func('uint', ['string'], 'uint', (text: string) => cel().celUint(toInteger(text, 'uint'))),
  func('double', ['string'], 'double', toDouble),
  func('bool', ['string'], 'bool', toBool),
  func('string', ['double'], 'string', doubleText),
];
