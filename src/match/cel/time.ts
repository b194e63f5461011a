// Where the library's time functions differ from cel-go's. Its getters, for one, depend on the host's time zone.
import type { CelEnv, CelFunc, CelValue } from '@bufbuild/cel';
import { LRUCache } from 'lru-cache';
import { cel, DURATION, func, method, secondsOf, TIMESTAMP, type Time, timestamp } from './library.ts';

const DAY_MS = 86_400_000;

/** Converts an offset such as `+01:00` or `-00:25:21` to seconds. */
function offsetSeconds(offset: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = offset.replace(/^[-+]/, '').split(':').map(Number);
  return (offset.startsWith('-') ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds);
}

function parseTimestamp(text: string): CelValue {
  const [, local = '', fraction = '', offset = ''] =
    /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z|([+-](?:[01]\d|2[0-4]):[0-5]\d))$/.exec(text) ?? [];
  const date = new Date(`${local}Z`);
  // Date would take 30 February for a day in March.
  if (!local || !date.toJSON()?.startsWith(local)) throw new Error('timestamp() takes an RFC 3339 text or an int');
  return timestamp(date.getTime() / 1000 - offsetSeconds(offset), Number(fraction.slice(0, 9).padEnd(9, '0')));
}

const fractionText = (nanos: number): string => `.${String(Math.abs(nanos)).padStart(9, '0')}`.replace(/\.?0*$/, '');

export const timestampText = ({ message }: Time): string =>
  new Date(Number(message.seconds) * 1000).toISOString().replace('.000', fractionText(message.nanos));

const durationText = (time: Time): string =>
  `${secondsOf(time) < 0 ? '-' : ''}${Math.abs(Number(time.message.seconds))}${fractionText(time.message.nanos)}s`;

const zones = new LRUCache<string, Intl.DateTimeFormat>({
  max: 50,
  memoMethod: (timeZone) => new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }),
});

/** A date whose UTC fields are what a clock in `zone` shows. */
function dateIn({ message }: Time, zone: string): Date {
  const at = Number(message.seconds) * 1000 + Math.floor(message.nanos / 1e6);
  const offset = /^([-+]?\d+:\d+)?$/.test(zone) ? zone : zones.memo(zone).format(at).replace(/.*GMT/, '');
  return new Date(at + offsetSeconds(offset) * 1000);
}

const GETTERS: Record<string, (date: Date) => number> = {
  getFullYear: (date) => date.getUTCFullYear(),
  getMonth: (date) => date.getUTCMonth(),
  getDate: (date) => date.getUTCDate(),
  getDayOfMonth: (date) => date.getUTCDate() - 1,
  getDayOfWeek: (date) => date.getUTCDay(),
  getDayOfYear: (date) => (date.getTime() - new Date(date).setUTCMonth(0, 1)) / DAY_MS,
  getHours: (date) => date.getUTCHours(),
  getMinutes: (date) => date.getUTCMinutes(),
  getSeconds: (date) => date.getUTCSeconds(),
  getMilliseconds: (date) => date.getUTCMilliseconds(),
};

const nanosOf = ({ message }: Time): bigint => message.seconds * 1_000_000_000n + BigInt(message.nanos);

function parseDuration(standard: CelEnv, text: string): CelValue {
  const result = /\d/.test(text) && standard.funcs.find('duration')?.call(0, undefined, [text.replaceAll('μ', 'u')]);
  if (!result || cel().isCelError(result)) throw new Error('duration() takes a text such as 1h30m, of up to 292 years');
  return result;
}

export const timeFunctions = (standard: CelEnv): CelFunc[] => [
  func('now', [], TIMESTAMP, () => timestamp(Date.now() / 1000)),
  func('timestamp', ['string'], TIMESTAMP, parseTimestamp),
  func('timestamp', ['int'], TIMESTAMP, (seconds: bigint) => timestamp(Number(seconds))),
  func('duration', ['string'], DURATION, (text: string) => parseDuration(standard, text)),
  func('string', [TIMESTAMP], 'string', timestampText),
  func('string', [DURATION], 'string', durationText),
  func('int', [DURATION], 'int', nanosOf),
  method('getMilliseconds', [DURATION], 'int', (time: Time) => nanosOf(time) / 1_000_000n),
  ...Object.entries(GETTERS).flatMap(([name, field]) => {
    const get = (time: Time, zone = '') => BigInt(field(dateIn(time, zone)));
    return [method(name, [TIMESTAMP], 'int', get), method(name, [TIMESTAMP, 'string'], 'int', get)];
  }),
];
