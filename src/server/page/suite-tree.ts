import type { Health } from '../../core/result.ts';
import { milliseconds } from '../../output/summary.ts';
import { type Component, isGroup, type Leaf } from '../../runner/component.ts';
import type { Entry } from '../state/history.ts';
import { type Content, type Html, html } from './html.ts';
import type { Links } from './links.ts';
import { badge, plural, table, truncate, verdictBadge } from './parts.ts';
import { entryFinder } from './recent.ts';
import { permalink } from './result.ts';

const MAX_ROWS = 500;

interface Row {
  readonly path: readonly string[];
  readonly depth: number;
  readonly component: Component;
  readonly health?: Health;
  /** Set if the row is for one address of a leaf with `all_addresses`. */
  readonly address?: string;
  readonly showsOrder?: boolean;
}

/** Yields a row, then its descendants in the order in which they run. */
function* rowsFrom(row: Row): Generator<Row> {
  yield row;
  const { path, depth, component, health } = row;
  if (!isGroup(component)) {
    for (const each of health?.components ?? [])
      yield { path, depth: depth + 1, component, health: each, address: each.name };
    return;
  }
  const healths = new Map(health?.components?.map((each) => [each.name, each]));
  const showsOrder = new Set(component.components.map(({ order }) => order)).size > 1;
  for (const child of component.components.toSorted((a, b) => a.order - b.order)) {
    const { name } = child;
    yield* rowsFrom({
      path: [...path, name],
      depth: depth + 1,
      component: child,
      health: healths.get(name),
      showsOrder,
    });
  }
}

export const healthBadge = ({ success, skipped }: Health): Html =>
  skipped ? badge('warn', 'Skip') : verdictBadge(success);

function targetOf({ target, hostname, module: { redactor } }: Leaf): Content {
  return [
    truncate(redactor.redactTarget(target)),
    hostname && html` <span class="quiet">as ${truncate(redactor.redactTarget(hostname))}</span>`,
  ];
}

function outcomeCells(links: Links, health: Health, entry: Entry | undefined): Html {
  const { failure, skipped, components, duration_seconds } = health;
  const why =
    failure && html`<code class="bad">${failure.reason}</code> <span class="quiet">${truncate(failure.message)}</span>`;
  return html`<td class="wide">${!components && (why ?? (skipped && html`<span class="quiet">${skipped}</span>`))}</td>
<td class="tight quiet">${!skipped && milliseconds(duration_seconds * 1000)}</td>
<td class="tight">${entry && html`<a href="${permalink(links, entry.id, entry.result)}">Details</a>`}</td>`;
}

/** The table of a suite's components. `health` and `entries` are given only after the suite has been run. */
export function suiteTree(
  links: Links,
  path: readonly string[],
  root: Component,
  health?: Health,
  entries: readonly Entry[] = [],
): Html {
  const all = [...rowsFrom({ path, depth: isGroup(root) ? -1 : 0, component: root, health })].filter(
    ({ depth }) => depth >= 0,
  );
  // If the tree is too long and has failures, only those are listed, so that the row limit does not hide them.
  const isTooLong = all.length > MAX_ROWS;
  const failed = isTooLong ? all.filter((row) => row.health?.failure) : [];
  const shown = (failed.length ? failed : all).slice(0, MAX_ROWS);
  const entryOf = entryFinder(entries);

  const rows = shown.map(({ path, depth, component, health, address, showsOrder }) => {
    const leaf = isGroup(component) ? undefined : component;
    const name = html`<a href="${links.page({ suite: path.join('/') })}">${truncate(component.name)}</a>`;
    const notes = [
      showsOrder && `order ${component.order}`,
      component.always && 'always',
      isGroup(component) && component.failFast && 'fail fast',
    ].filter(Boolean);
    const label =
      address ?? html`${leaf ? name : html`<strong>${name}</strong>`} <span class="quiet">${notes.join(', ')}</span>`;
    const entry = leaf && health && entryOf(leaf.module.name, health.duration_seconds);
    return html`<tr>${health && html`<td class="tight">${healthBadge(health)}</td>`}
<td class="target">${Array.from({ length: depth }, () => html`<span class="indent"></span>`)}${label}</td>
<td class="name">${leaf && !address && truncate(leaf.module.name)}</td><td class="target wide">${leaf && !address && targetOf(leaf)}</td>
${health && outcomeCells(links, health, entry)}</tr>`;
  });
  const headings = ['Component', 'Module', 'Target'];
  const leftOut = `${plural(all.length - shown.length, 'more row')} not shown${failed.length ? ': only failures are listed' : ''}. Open a group to see its part.`;
  return html`${table('tree', health ? ['Result', ...headings, 'Why', 'Took', 'Probe'] : headings, rows)}
${isTooLong && html`<p class="pad quiet">${leftOut}</p>`}`;
}
