// The `alerts` block, and the `alert_` parameters of a request.
import { Refusal } from '../core/failure.ts';
import { clip } from '../core/redactor.ts';
import type { Alerts } from '../runner/alerts.ts';
import { clockOf, type MaintenanceWindow, WEEKDAYS } from '../runner/maintenance.ts';
import { block, Field, list } from '../schema/field.ts';
import { duration, integer, oneOf, text } from '../schema/scalars.ts';
import { closest } from '../schema/suggest.ts';
import { typedText } from './coerce.ts';
import { Overrides } from './overrides.ts';

const MAX_WINDOWS = 100;
const MAX_LOCATIONS = 1000;
const MINUTES_PER_DAY = 24 * 60;
const PREFIX = 'alert_';

/** Minutes after midnight, or else Unix milliseconds. */
function parseTime(written: string): { isTimeOfDay: boolean; value: number } {
  const [, hours, minutes] = /^(\d\d?):([0-5]\d)$/.exec(written) ?? [];
  const ofDay = 60 * Number(hours) + Number(minutes);
  if (ofDay <= MINUTES_PER_DAY) return { isTimeOfDay: true, value: ofDay };
  const [, day = ''] = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)$/i.exec(written) ?? [];
  const value = Date.parse(written);
  // Date.parse takes 30 February for a day in March.
  if (day && !Number.isNaN(value) && new Date(day).toISOString().startsWith(day)) return { isTimeOfDay: false, value };
  throw new Error(
    `${JSON.stringify(written)} is neither a time of day, such as "02:00", nor a date with its offset, such as 2027-01-09T02:00:00+01:00`,
  );
}

function parseTimeZone(name: string): string {
  try {
    if (name) clockOf(name);
    return name;
  } catch {
    throw new Error(`${JSON.stringify(name)} is not a time zone, such as Europe/Berlin or UTC`);
  }
}

const maintenanceWindow = block('', {
  start: text('A time of day, such as `"02:00"`, or one date and time in RFC 3339 form.').required().map(parseTime),
  end: text('In the same form. A time of day that is before `start` is on the next day.').required().map(parseTime),
  weekdays: list(
    'For times of day: the days on which the window starts. By default all.',
    oneOf('', WEEKDAYS, '').required(),
  ),
  time_zone: text('For times of day: an IANA name, such as `Europe/Berlin`. By default UTC.').map(parseTimeZone),
}).map(({ start, end, weekdays, time_zone }): MaintenanceWindow => {
  if (start.isTimeOfDay !== end.isTimeOfDay) throw new Error('start and end must both be times of day, or both dates');
  const times = { start: start.value, end: end.value };
  if (!start.isTimeOfDay) {
    if (weekdays.length || time_zone) throw new Error('weekdays and time_zone are only for times of day');
    if (times.end <= times.start) throw new Error('its end must be after its start');
    return times;
  }
  if (times.start === times.end) throw new Error('it ends when it starts: for a whole day write "00:00" to "24:00"');
  const days = WEEKDAYS.flatMap((name, day) => (!weekdays.length || weekdays.includes(name) ? day : []));
  return { ...times, weekdays: days, timeZone: time_zone || 'UTC' };
});

const period = (description: string, likelyUnit: string) =>
  duration(description, '', likelyUnit)
    .map((ms) => {
      if (ms < 0) throw new Error('it cannot be negative');
      return ms;
    })
    .optional();

const percent = new Field(
  {
    type: 'number',
    description: 'The objective: the percentage of probes that are to pass, over 30 days. 0 is no objective.',
  },
  (value) => value as number,
).map((value) => {
  if (value === 0 || (value > 1 && value < 100)) return value;
  throw new Error('it is a percentage over 1 and under 100, such as 99.9');
});

const keys = {
  slow_after: period('`ProbeSlow` fires if most probes take longer. By default 2s.', 's'),
  slo: percent.optional(),
  min_locations: integer(
    'How many locations must find the target down for `ProbeDown`. By default over half of those that give a verdict.',
    { minimum: 0, maximum: MAX_LOCATIONS },
  ).optional(),
  maintenance: list('The windows in which the target raises no alert.', maintenanceWindow)
    .map((windows) => {
      if (windows.length > MAX_WINDOWS) throw new Error(`${windows.length} are too many: the limit is ${MAX_WINDOWS}`);
      return windows;
    })
    .optional(),
  cert_warning: period(
    'Warn of a certificate that has less time left. By default 30d, or a quarter of a short lifetime. `0s` is never.',
    'd',
  ),
  cert_critical: period('The same for the critical alert. By default 7d, or a tenth of a short lifetime.', 'd'),
};

export const alertsField = block('What the [alerts](paging.md) go by. It never changes a verdict.', keys)
  .with({ title: 'alerts' })
  .map((given): Alerts => Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)));

/** What a query sets. Throws a Refusal if a value is not valid. */
export function alertsIn(query: URLSearchParams): Alerts | undefined {
  const given = [...query].filter(([name, value]) => name.startsWith(PREFIX) && value);
  if (!given.length) return undefined;
  const overrides = new Overrides(alertsField, {});
  for (const [name, value] of new Map(given)) {
    const key = clip(name, 100).slice(PREFIX.length);
    // Like any other unknown parameter, one that resembles no key is ignored.
    const known = (Object.hasOwn(keys, key) ? key : closest(key, Object.keys(keys))) as keyof typeof keys | undefined;
    if (!known) continue;
    if (known === 'maintenance') throw new Refusal('bad_request', 'maintenance can be set only in Sonde’s config');
    if (known !== key)
      throw new Refusal(
        'bad_request',
        `Unknown parameter ${JSON.stringify(PREFIX + key)}; did you mean "${PREFIX}${known}"?`,
      );
    overrides.set(`the parameter ${name} is not valid`, [key], typedText(clip(value, 100), keys[known].schema));
  }
  return overrides.readOrRefuse();
}
