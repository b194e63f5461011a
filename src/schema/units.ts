const MILLISECONDS: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  μs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};

// KB is 1024 bytes, as it is to blackbox_exporter.
const BYTES: Record<string, number> = { B: 1 };
for (const [index, prefix] of [...'KMGTPE'].entries()) {
  BYTES[`${prefix}B`] = 1024 ** (index + 1);
  BYTES[`${prefix}iB`] = 1024 ** (index + 1);
}
BYTES.kB = 1024;

/** Adds up terms such as 1m30s. */
function sumOfTerms(text: string, units: Record<string, number>): number | undefined {
  const unsigned = text.replace(/^[-+]/, '');
  if (unsigned === '0') return 0;
  const terms = [...unsigned.matchAll(/(\d+(?:\.\d*)?|\.\d+)([^\d.]+)/gy)];
  if (!terms.length || terms.map(([term]) => term).join('') !== unsigned) return undefined;
  const sum = terms.reduce((total, [, amount, unit = '']) => total + Number(amount) * (units[unit] ?? Number.NaN), 0);
  if (!Number.isFinite(sum)) return undefined;
  return text.startsWith('-') ? -sum : sum;
}

/** `likelyUnit` is what the error suggests for a bare number. */
export function parseDuration(text: string, likelyUnit = 's'): number {
  const milliseconds = sumOfTerms(text, MILLISECONDS);
  if (milliseconds !== undefined) return milliseconds;
  const unit = likelyUnit === 's' && Number(text) >= 1000 ? 'ms' : likelyUnit;
  const hint = /^[\d.]+$/.test(text)
    ? `it needs a unit, as in ${text}${unit}`
    : 'write it like 500ms, 5s, 1m30s, 12h or 7d; the largest unit is w, a week';
  throw new Error(`${JSON.stringify(text)} is not a duration: ${hint}`);
}

export function parseSize(text: string): number {
  const bytes = /^\d+$/.test(text) ? Number(text) : sumOfTerms(text, BYTES);
  if (bytes === undefined) throw new Error(`${JSON.stringify(text)} is not a size: write it like 512KB or 10MB`);
  return Math.trunc(bytes);
}

/** Rounded, for a sentence: "3 days", "40 minutes". */
export function describeDuration(milliseconds: number, round = Math.round): string {
  const units = [
    ['day', 86_400_000],
    ['hour', 3_600_000],
    ['minute', 60_000],
  ] as const;
  const [name, length] = units.find(([, unit]) => milliseconds >= 2 * unit) ?? ['second', 1000];
  const count = round(milliseconds / length);
  return `${count} ${name}${count === 1 ? '' : 's'}`;
}

/** A Unix time for a sentence: "2026-01-05T10:00:00Z (3 days ago)". */
export function describeTime(seconds: number): string {
  const ahead = seconds * 1000 - Date.now();
  // Whole days, as in the fact `validity_days`.
  const distance = describeDuration(Math.abs(ahead), Math.floor);
  const stamp = new Date(seconds * 1000).toISOString().replace(/\.\d+Z$/, 'Z');
  return `${stamp} (${ahead < 0 ? `${distance} ago` : `in ${distance}`})`;
}
