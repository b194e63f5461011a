/** 16-bit numbers in network byte order. */
export function words(values: readonly number[]): Buffer {
  const whole = Buffer.allocUnsafe(2 * values.length);
  for (let index = 0; index < values.length; index++) whole.writeUInt16BE(values[index] as number, 2 * index);
  return whole;
}
