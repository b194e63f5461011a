import { type Comparison, outcomeOf, whoHasWhich } from '../../checks/agreement.ts';
import { REASONS } from '../../core/failure.ts';
import type { LogLine } from '../../core/log.ts';
import { clip } from '../../core/redactor.ts';
import { type CheckResult, type Compared, type Extracted, type ProbeResult, serverName } from '../../core/result.ts';
import { yamlText } from '../../output/debug.ts';
import { exposition } from '../../output/exposition.ts';
import { milliseconds, waterfall } from '../../output/summary.ts';
import { chainPanel } from './chain.ts';
import { type Content, type Html, html } from './html.ts';
import type { Links } from './links.ts';
import { ago, badge, codeBlock, collapsible, inlineCode, plural, truncate, utcText, verdictBadge } from './parts.ts';

const MAX_CHECKS = 100;
const MAX_SAMPLES = 500;
const MAX_TEXT_LENGTH = 2000;
const MIN_BAR_PERCENT = 0.5;
const MARKS = { agree: ['good', 'Agree'], differ: ['bad', 'Differ'], alone: ['warn', 'Not compared'] } as const;

export const startOf = ({ log }: ProbeResult): number => log[0]?.time ?? 0;

/** Ids restart with each process, so the link includes the start time. An old link must not show another probe. */
export const permalink = (links: Links, id: number, result: ProbeResult): string =>
  links.page({ id, at: startOf(result) });

/** Shows the expression that a failed check quotes as code. Other backticks come from the target, and are kept. */
function failureText(text: string, checks: readonly CheckResult[] = []): Content {
  const clipped = clip(text, MAX_TEXT_LENGTH);
  const quoted = checks.find(({ source }) => clipped.includes(`\`${source}\``))?.source;
  if (quoted === undefined) return clipped;
  return clipped.split(`\`${quoted}\``).map((part, index) => [index > 0 && html`<code>${quoted}</code>`, part]);
}

function verdictHeader(links: Links, result: ProbeResult, id: number | undefined): Html {
  const { module, target, success, failure, durationSeconds, summary } = result;
  const server = serverName(result);
  const status = summary.http?.status;
  const time = startOf(result);
  return html`<div class="pad verdict${!success && ' down'}">
<h2>${verdictBadge(success)} <span>${clip(target, MAX_TEXT_LENGTH)}${server && html` <span class="quiet">at ${server}</span>`}</span></h2>
${
  failure &&
  html`<p class="why"><code class="bad">${failure.reason}</code> <span class="quiet">in phase ${failure.phase}:</span> ${failureText(failure.message, result.checks)}</p>
<p class="quiet">${inlineCode(REASONS[failure.reason])}</p>`
}
<div class="actions quiet"><a href="${links.page({ module })}">${truncate(module)}</a>
<span>${milliseconds(durationSeconds * 1000)}</span>${status ? html`<span>HTTP ${status}</span>` : ''}
<span>${utcText(time)}, ${ago(time)}</span>
${id !== undefined && html`<a href="${permalink(links, id, result)}">Permalink</a><a href="${links.route('logs', { id })}">Debug text</a>`}</div>
</div>`;
}

function waterfallPanel(result: ProbeResult): Content {
  const { title, bars } = waterfall(result);
  const total = bars.at(-1)?.endMs || 1;
  const rows = bars.map(({ label, startMs, endMs, hasFailed, note }) => {
    const width = Math.max(MIN_BAR_PERCENT, ((endMs - startMs) / total) * 100);
    const x = Math.min(100 - width, (startMs / total) * 100);
    return html`<tr${hasFailed && html` class="bad"`}><th scope="row">${truncate(label)}</th>
<td><svg aria-hidden="true" width="200" height="12"><rect x="${x.toFixed(2)}%" width="${width.toFixed(2)}%" height="12" rx="2"/></svg>
${note && html`<small class="${hasFailed ? 'bad' : 'quiet'}">${truncate(note)}</small>`}</td>
<td>${milliseconds(endMs - startMs)}</td></tr>`;
  });
  return rows.length > 0 && html`<section><h3>${title}</h3><table class="waterfall">${rows}</table></section>`;
}

function checkItem(check: CheckResult): Html {
  const { name, source, severity, problem } = check;
  const mark = !problem ? badge('good', 'Pass') : severity === 'warn' ? badge('warn', 'Warn') : badge('bad', 'Fail');
  const text = problem
    ? failureText(problem, [check])
    : html`${truncate(name)} <code class="quiet">${clip(source, MAX_TEXT_LENGTH)}</code>`;
  return html`<li>${mark}<span>${text}</span></li>`;
}

function checksPanel({ checks = [] }: ProbeResult): Content {
  const problemsFirst = checks.toSorted((a, b) => Number(!a.problem) - Number(!b.problem));
  const leftOut = checks.length - MAX_CHECKS;
  return (
    checks.length > 0 &&
    html`<section class="across"><h3>Checks</h3><ul class="checks">${problemsFirst.slice(0, MAX_CHECKS).map(checkItem)}</ul>
${leftOut > 0 && html`<p class="quiet">${plural(leftOut, 'more check')} not shown</p>`}</section>`
  );
}

function redirectsPanel({ redirects }: ProbeResult): Content {
  const items = redirects?.map(
    ({ status, from, to }) => html`<li>${badge('quiet', String(status))}<span>${from} → ${to}</span></li>`,
  );
  return items && html`<section class="across"><h3>Redirects</h3><ol class="checks">${items}</ol></section>`;
}

function valuesPanel(title: string, values: readonly (Extracted | Compared)[] | undefined): Content {
  const pairs = values
    ?.slice(0, MAX_CHECKS)
    .map(
      ({ name, value, problem }) =>
        html`<dt>${truncate(name)}</dt><dd>${value ?? html`<span class="warn">nothing: ${problem}</span>`}</dd>`,
    );
  return pairs && html`<section><h3>${title}</h3><dl class="pairs">${pairs}</dl></section>`;
}

/** Who has which value of each entry of `agree_on`. */
export function comparisonsCard(comparisons: readonly Comparison[]): Content {
  const items = comparisons.slice(0, MAX_CHECKS).map((comparison) => {
    const [tone, verdict] = MARKS[outcomeOf(comparison)];
    return html`<li>${badge(tone, verdict)}<span><strong>${truncate(comparison.name)}</strong> ${whoHasWhich(comparison)}</span></li>`;
  });
  return (
    items.length > 0 &&
    html`<section class="card"><div class="head"><h2>Agreement</h2></div><div class="pad"><ul class="checks">${items}</ul></div></section>`
  );
}

function logItem({ time, level, message, fields = {} }: LogLine, start: number): Html {
  const tone = level === 'error' ? 'bad' : level === 'warn' ? 'warn' : '';
  const pairs = Object.entries(fields).map(
    ([name, value]) => value !== undefined && html` <span class="quiet">${name}=</span>${String(value)}`,
  );
  return html`<li><span class="quiet">+${time - start} ms</span><span><strong class="${tone}">${message}</strong>${pairs}</span></li>`;
}

function detailSections(result: ProbeResult): Content {
  const { log, samples, facts } = result;
  const items = log.map((line) => logItem(line, startOf(result)));
  const amount = `${samples.length > MAX_SAMPLES ? `the first ${MAX_SAMPLES} of ` : ''}${plural(samples.length, 'sample')}`;
  return [
    collapsible('Log', plural(log.length, 'line'), html`<ol class="log" tabindex="0">${items}</ol>`),
    collapsible('Metrics', amount, codeBlock(exposition(samples.slice(0, MAX_SAMPLES)).replace(/^# .*\n/gm, ''))),
    facts && collapsible('Facts', 'what a check can read', codeBlock(yamlText(facts))),
  ];
}

/** `id` is the result's id in the history, if it is there. `more` goes at the bottom of the card. */
export function resultCard(links: Links, result: ProbeResult, id: number | undefined, more: Content): Html {
  const panels = [
    redirectsPanel(result),
    waterfallPanel(result),
    chainPanel(result, startOf(result)),
    checksPanel(result),
    valuesPanel('Extracted', result.extracted),
    valuesPanel('Compared', result.compared),
  ].filter(Boolean);
  return html`<article class="card" aria-label="Result">${verdictHeader(links, result, id)}
${panels.length > 0 && html`<div class="pad panels">${panels}</div>`}${detailSections(result)}${more}</article>`;
}

export const moduleSection = (shown: unknown): Html =>
  collapsible('Module', 'without its secrets', codeBlock(yamlText(shown)));
