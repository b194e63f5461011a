// Turns the text that a server sends for a value into what a check can compare. A text of another form stays as it is.

const MAX_JSON_DEPTH = 64;
// As PostgreSQL's extract(epoch FROM …) counts them.
const SECONDS_IN = { year: 365.25 * 86_400, mon: 30 * 86_400, day: 86_400 };

export type Convert = (text: string) => unknown;

/** A double, as in JSON, unless that would round it. */
export function integer(text: string): number | bigint {
  if (Number.isSafeInteger(Number(text)) || !/^-?\d{1,19}$/.test(text)) return Number(text);
  const exact = BigInt(text);
  return BigInt.asIntN(64, exact) === exact ? exact : Number(text);
}

const isDeeperThan = (value: unknown, depth: number): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (depth === 0 || Object.values(value).some((item) => isDeeperThan(item, depth - 1)));

export function json(text: string): unknown {
  try {
    const value = JSON.parse(text);
    return isDeeperThan(value, MAX_JSON_DEPTH) ? text : value;
  } catch {
    return text;
  }
}

/** Of `2026-01-02 03:04:05.6+05:30`. */
export function timestamp(text: string): Date | string {
  const [, day, time, sign, offset = ''] =
    /^(\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d(?:\.\d{1,6})?)([-+])(\d\d(?::\d\d){0,2})$/.exec(text) ?? [];
  const date = new Date(Date.parse(`${day}T${time}Z`) - clockSeconds(sign, offset) * 1000);
  return day && !Number.isNaN(date.getTime()) ? date : text;
}

/** Its zone is not known, so it stays a text. With an offset added, CEL's `timestamp` reads it. */
export const localTime = (text: string): string => text.replace(' ', 'T');

function clockSeconds(sign: string | undefined, clock: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = clock.split(':').map(Number);
  return (sign === '-' ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds);
}

const INTERVAL =
  /^(?:([-+]?\d{1,10}) years? ?)?(?:([-+]?\d{1,10}) mons? ?)?(?:([-+]?\d{1,10}) days? ?)?(?:([-+]?)(\d{1,10}:\d\d:\d\d(?:\.\d{1,6})?))?$/;

/** The seconds in `1 year 2 mons -3 days +04:05:06.7`, or in any part of that. */
export function interval(text: string): number | string {
  const [whole, years = 0, months = 0, days = 0, sign, clock = ''] = INTERVAL.exec(text) ?? [];
  if (!whole) return text;
  const { year, mon, day } = SECONDS_IN;
  return Number(years) * year + Number(months) * mon + Number(days) * day + clockSeconds(sign, clock);
}
