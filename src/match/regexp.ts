import type { RE2JS } from 're2js';
import { messageOf } from '../core/failure.ts';
import { lazy } from '../runtime/lazy.ts';
import type { Scope } from '../runtime/scope.ts';
import { offload } from '../runtime/threads/offload.ts';
import { text } from '../schema/scalars.ts';
import { firstCandidate, type Prefilter, prefilterOf } from './prefilter.ts';
import { type Dialect, fromGoDialect } from './regexp-dialect.ts';

const re2 = lazy<typeof import('re2js')>('re2js');

// re2js may take a microsecond a byte, so it gets no more than this at once; the prefilter gets far more.
const INLINE_BYTES = 16 * 1024;
const PREFILTERED_BYTES = 4 * 1024 * 1024;

/** Fills `$1`, `${1}` and `${name}` in a template with what a match captured. */
export type Expand = (template: Buffer) => Buffer;

/** Where a group matched, in bytes. Both are -1 if it took no part in the match. */
type Span = [start: number, end: number];

/** A regular expression in Go's RE2 syntax, matched in linear time. */
export class Regexp {
  private readonly compiled: RE2JS;
  private readonly dialect: Dialect;
  private prefilter: Prefilter | false | undefined;

  constructor(readonly source: string) {
    this.dialect = fromGoDialect(source);
    try {
      this.compiled = re2().RE2JS.compile(this.dialect.pattern);
    } catch (error) {
      const cause = messageOf(error).replace('error parsing regexp: ', '');
      throw new Error(`${JSON.stringify(source)} is not an RE2 regular expression: ${cause}`);
    }
  }

  get groupCount(): number {
    return this.compiled.groupCount();
  }

  test(subject: string | Buffer): boolean {
    return this.compiled.test(subject);
  }

  /** Whether the pattern matches a body, or undefined if finding out would take too long for the event loop. */
  testQuickly(body: Buffer): boolean | undefined {
    // A leading `.*` does not change whether there is a match, and would leave nothing to search for.
    this.prefilter ??=
      prefilterOf(re2().RE2JS.compile(this.dialect.pattern.replace(/^(\(\?[ims]+\))?\.\*\??(?=[\w\\[<"' ])/, '$1'))) ??
      false;
    if (this.prefilter && body.length <= PREFILTERED_BYTES) {
      const at = firstCandidate(this.prefilter, body);
      if (at < 0) return false;
      if (!this.prefilter.hasAssertions) {
        const isAll = at + INLINE_BYTES >= body.length;
        // The window must not end inside a character.
        let end = at + INLINE_BYTES;
        while (end > at && ((body[end] ?? 0) & 0xc0) === 0x80) end--;
        if (this.test(body.subarray(at, end))) return true;
        if (isAll) return false;
      }
    }
    return body.length <= INLINE_BYTES ? this.test(body) : undefined;
  }

  /** The first match and its groups. */
  findSpans(subject: Buffer): Span[] | undefined {
    const matcher = this.compiled.matcher(subject);
    if (!matcher.find()) return undefined;
    return Array.from({ length: matcher.groupCount() + 1 }, (_, group) => [matcher.start(group), matcher.end(group)]);
  }

  /** Matches a line or a message. A long one is matched on another thread, which ends with `scope`. */
  async match(scope: Scope, subject: Buffer): Promise<Expand | undefined> {
    scope.task.spend(subject.length / INLINE_BYTES);
    const spans =
      subject.length <= INLINE_BYTES
        ? this.findSpans(subject)
        : await offload<Span[] | undefined>(scope, { kind: 'spans', source: this.source, subject }, subject.length);
    if (!spans) return undefined;
    const names = this.compiled.namedGroups();
    const captured = (name: string): string => {
      const candidates = /^(0|[1-9]\d*)$/.test(name)
        ? [Number(name)]
        : (this.dialect.groups.get(name) ?? []).map((each) => names[each] as number);
      const span = candidates.map((group) => spans[group]).find((each) => each && each[0] >= 0);
      return span ? subject.toString('latin1', ...span) : '';
    };
    return (template) => {
      const filled = template
        .toString('latin1')
        .replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (all, braced, bare) => (all === '$$' ? '$' : captured(braced ?? bare)));
      return Buffer.from(filled, 'latin1');
    };
  }

  toString(): string {
    return `\`${this.source}\``;
  }
}

/** Whether each pattern matches a body. What takes long runs on another thread, and ends with `scope`. */
export async function testEach(scope: Scope, patterns: readonly Regexp[], body: Buffer): Promise<boolean[]> {
  const known = patterns.map((pattern) => pattern.testQuickly(body));
  const sources = patterns.filter((_, index) => known[index] === undefined).map(({ source }) => source);
  const found = sources.length ? await offload<boolean[]>(scope, { kind: 'regexp', sources, body }, body.length) : [];
  return known.map((matches) => matches ?? (found.shift() as boolean));
}

export const regexp = (description = '') =>
  text(description)
    .with({ format: 'regexp' })
    .map((source) => new Regexp(source));
