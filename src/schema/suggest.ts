const MAX_LISTED = 30;

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const [diagonal, above, left] = [row[j], row[j + 1], next[j]] as [number, number, number];
      next.push(Math.min(diagonal + (a[i] === b[j] ? 0 : 1), above + 1, left + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}

/** The candidate that is fewest edits away from `word`, if that is at most `limit`. */
function misspelt(word: string, candidates: readonly string[], limit: number): string | undefined {
  let best: string | undefined;
  let bestDistance = limit + 0.5;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) > bestDistance) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance && distance < word.length) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

/** The candidate of which `word` is the start or the end: `tcp_connect` for `tcp`. */
function shortened(word: string, candidates: readonly string[]): string | undefined {
  const part = word.toLowerCase();
  return (
    candidates.find((candidate) => candidate.toLowerCase().startsWith(`${part}_`)) ??
    candidates.find((candidate) => candidate.toLowerCase().endsWith(`_${part}`))
  );
}

const lettersOf = (word: string): string => [...word.toLowerCase()].sort().join('');

/** The candidate that was most likely meant by `word`. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  const all = [...candidates];
  // Two edits turn a short word into an unrelated one, unless they only swap its letters.
  const likely = word.length > 4 ? all : all.filter((candidate) => lettersOf(candidate) === lettersOf(word));
  const limit = Math.min(4, Math.max(2, word.length / 4));
  return misspelt(word, all, 1) ?? shortened(word, all) ?? misspelt(word, likely, limit);
}

/** The end of an error message: `; did you mean "x"?`, or nothing. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  const match = closest(word, candidates);
  return match ? `; did you mean "${match}"?` : '';
}

/** The same, or else the first of the candidates themselves. */
export function didYouMeanOrList(word: string, candidates: Iterable<string>): string {
  const all = [...candidates];
  const listed = all.slice(0, MAX_LISTED).join(', ') + (all.length > MAX_LISTED ? ', …' : '');
  return didYouMean(word, all) || (all.length ? `; there ${all.length > 1 ? 'are' : 'is'} ${listed}` : '');
}
