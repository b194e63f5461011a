const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
/** Spanish and Portuguese, where they differ. */
const OTHER_MONTHS = new Map(
  Object.entries({
    ene: 'jan',
    fev: 'feb',
    abr: 'apr',
    mai: 'may',
    ago: 'aug',
    set: 'sep',
    out: 'oct',
    dic: 'dec',
    dez: 'dec',
  }),
);
const MAX_LENGTH = 100;

const DAYS = [
  // 2030-01-31, 2030/01/31, 2030. 01. 31., 2030-Jan-31
  /^(?<year>\d{4})[-/.] ?(?<month>\d\d?|[a-z]{3})[-/.] ?(?<day>\d\d?)(?!\d)/,
  /^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)(?!\d)/,
  // 31.1.2030, 31/01/2030, 31-Jan-2030, Thursday 31st January 2030
  /^(?:[a-z]+,? )?(?<day>\d\d?)(?:st|nd|rd|th)?[-/. ](?<month>\d\d?|[a-z]{3,9}),?[-/. ](?<year>\d{4})(?!\d)/,
  // January 31 2030, Thu Jan 31 23:59:59 GMT 2030
  /^(?:[a-z]+,? )?(?<month>[a-z]{3,9}) (?<day>\d\d?),? (?:[\d:]+ (?:[a-z]+ )?)?(?<year>\d{4})(?!\d)/,
];
/** 20300131235959 */
const DIGITS_ONLY = /^(\d{8})(\d\d)(\d\d)(\d\d)$/;
const TIME = /[t ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d|60))?(?:\.\d+)?(?: ?\(?(?:utc|gmt)?([+-])(\d\d?):?(\d\d)?)?/;

/**
 * A registry's date in Unix seconds, or undefined if it is none. A time without an offset is taken as UTC. A day without
 * a time is taken as its last second, because the domain is still registered on that day.
 */
export function parseDate(written: string): number | undefined {
  const text = written
    .slice(0, MAX_LENGTH)
    .toLowerCase()
    .replace(/[\s"]+/g, ' ')
    .trim()
    .replace(DIGITS_ONLY, '$1 $2:$3:$4');
  const { year, month = '', day } = DAYS.map((form) => form.exec(text)?.groups).find(Boolean) ?? {};
  const short = month.slice(0, 3);
  const monthIndex = /^\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(OTHER_MONTHS.get(short) ?? short);
  const midnight = new Date(Date.UTC(Number(year), monthIndex, Number(day)));
  if (midnight.getUTCMonth() !== monthIndex) return undefined;
  const time = TIME.exec(text);
  if (!time) return midnight.getTime() / 1000 + 86_399;
  const [, hour, minute, second = 0, sign, offsetHours = 0, offsetMinutes = 0] = time;
  const offset = (sign === '-' ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes));
  return midnight.getTime() / 1000 + (Number(hour) * 60 + Number(minute) - offset) * 60 + Number(second);
}

/** What registries write where a domain has no end: a word, or the zero of their database. */
export const isPlaceholder = (written: string): boolean =>
  !/\d/.test(written) || /^(000[01]|1900|1970)-0[01]-0[01]/.test(written);
