import type { CelFunc, CelInput, CelType, CelValue } from '@bufbuild/cel';
import type { Duration, Timestamp } from '@bufbuild/protobuf/wkt';
import { lazy } from '../../runtime/lazy.ts';

export const cel = lazy<typeof import('@bufbuild/cel')>('@bufbuild/cel');
const protobuf = lazy<typeof import('@bufbuild/protobuf')>('@bufbuild/protobuf');
const reflection = lazy<typeof import('@bufbuild/protobuf/reflect')>('@bufbuild/protobuf/reflect');
const wellKnown = lazy<typeof import('@bufbuild/protobuf/wkt')>('@bufbuild/protobuf/wkt');

/** Loads what an evaluation may need up front. A load failure during one would look like an error in the expression. */
export function loadLibraries(): void {
  for (const library of [protobuf, reflection, wellKnown]) library();
}

export const TIMESTAMP = 'google.protobuf.Timestamp';
export const DURATION = 'google.protobuf.Duration';

/** A timestamp or a duration. */
export interface Time {
  readonly message: Timestamp | Duration;
}

export const isTime = (value: unknown): value is Time => typeof Object(value).message?.seconds === 'bigint';
export const secondsOf = ({ message }: Time): number => Number(message.seconds) + message.nanos / 1e9;

export function timestamp(seconds: number, nanos = Math.floor((seconds - Math.floor(seconds)) * 1000) * 1e6): CelValue {
  if (!(seconds >= -62_135_596_800 && seconds < 253_402_300_800)) throw new Error('timestamp out of range');
  const { TimestampSchema } = wellKnown();
  const message = protobuf().create(TimestampSchema, { seconds: BigInt(Math.floor(seconds)), nanos });
  return reflection().reflect(TimestampSchema, message);
}

function typeNamed(name: string): CelType {
  const { CelScalar, listType, mapType, objectType } = cel();
  if (name === 'list') return listType(CelScalar.DYN);
  if (name === 'map') return mapType(CelScalar.DYN, CelScalar.DYN);
  return Object.values(CelScalar).find((scalar) => scalar.name === name) ?? objectType(name);
}

/** A function. It replaces the library's own of the same name and parameter types. */
export const func = (
  name: string,
  parameters: string[],
  result: string,
  run: (...args: never[]) => CelInput,
): CelFunc => cel().celFunc(name, parameters.map(typeNamed), typeNamed(result), run as never);

/** The same for a method, whose receiver is the first parameter. */
export function method(
  name: string,
  [receiver, ...parameters]: [string, ...string[]],
  result: string,
  run: (...args: never[]) => CelInput,
): CelFunc {
  function call(this: never, ...args: never[]) {
    return run(this, ...args);
  }
  return cel().celMethod(name, typeNamed(receiver), parameters.map(typeNamed), typeNamed(result), call as never);
}
