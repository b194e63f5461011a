export const WEEKDAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'] as const;

/** In Unix milliseconds. */
interface Once {
  readonly start: number;
  readonly end: number;
}

/** In minutes after midnight, by the clock of `timeZone`. An end before the start is on the next day. */
interface Weekly extends Once {
  /** The days on which it starts, with 0 for Sunday. */
  readonly weekdays: readonly number[];
  readonly timeZone: string;
}

export type MaintenanceWindow = Once | Weekly;

const clocks = new Map<string, Intl.DateTimeFormat>();

/** Throws a RangeError for a time zone that does not exist. */
export function clockOf(timeZone: string): Intl.DateTimeFormat {
  const clock =
    clocks.get(timeZone) ??
    new Intl.DateTimeFormat('en', { timeZone, weekday: 'long', hour: 'numeric', minute: 'numeric', hourCycle: 'h23' });
  clocks.set(timeZone, clock);
  return clock;
}

export function isInWindow(window: MaintenanceWindow, now: number): boolean {
  const { start, end } = window;
  if (!('weekdays' in window)) return start <= now && now < end;
  const parts = clockOf(window.timeZone).formatToParts(now);
  const { weekday, hour, minute } = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  const today = WEEKDAYS.indexOf(weekday?.toLowerCase() as (typeof WEEKDAYS)[number]);
  const time = 60 * Number(hour) + Number(minute);
  const startsOn = (day: number) => window.weekdays.includes(day % 7);
  if (start < end) return startsOn(today) && start <= time && time < end;
  return (startsOn(today) && start <= time) || (startsOn(today + 6) && time < end);
}
