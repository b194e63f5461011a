import type { Health } from '../../core/result.ts';
import { milliseconds } from '../../output/summary.ts';
import { type Component, findComponent, isGroup, leavesOf } from '../../runner/component.ts';
import { runSuites } from '../routes/runs.ts';
import { type Html, html } from './html.ts';
import { type Links, pathText } from './links.ts';
import { filterForm, paginate, search } from './lists.ts';
import { collapsible, copyable, notice, plural, table, truncate } from './parts.ts';
import { moduleSection } from './result.ts';
import { curlLine, scrapeJob, scrapeTimes } from './snippets.ts';
import { healthBadge, suiteTree } from './suite-tree.ts';
import { handleRefusal, type PageRequest, type View } from './view.ts';

const runButton = (links: Links, name: string, kind = ''): Html =>
  html`<form action="${links.page()}"><input type="hidden" name="suite" value="${name}"><input type="hidden" name="run" value="true">
<button class="${kind}" data-busy="Running…" aria-label="Run ${truncate(name)}">Run</button></form>`;

const routeLinks = (links: Links, path: readonly string[]): Html =>
  html`<a rel="nofollow" href="${links.route(`health/${pathText(path)}`)}">/health</a>
<a href="${links.route('sd', { suite: path[0] })}">/sd</a>`;

export function suitesView(request: PageRequest): View {
  const { state, links } = request;
  const { suites } = state.store.current;
  const kept = { view: 'suites' };
  const found = search(request, [...suites.values()], ({ name }) => name);
  const { shown, pager } = paginate(request, found, kept);
  const rows = shown.map((suite) => {
    const { name, components } = suite;
    const members = components.slice(0, 20).map((each) => each.name);
    return html`<tr><td class="name"><a href="${links.page({ suite: name })}">${truncate(name)}</a></td>
<td class="tight">${plural(leavesOf(suite).length, 'probe')}</td>
<td class="wide quiet">${truncate(members.join(', '))}${components.length > members.length && ' …'}</td>
<td class="tight"><div class="actions">${routeLinks(links, [name])}${runButton(links, name)}</div></td></tr>`;
  });
  const none = suites.size
    ? 'No suite matches.'
    : html`The config has no <code>suites</code>. A suite is a named tree of probes, for load balancers, deploy pipelines and Prometheus’ service discovery.`;
  const body = html`<section class="card"><div class="head"><h2>Suites</h2>${suites.size > 0 && filterForm(request, 'Name', kept)}</div>
${rows.length ? table('suites', ['Suite', 'Size', 'Components', 'Routes'], rows) : html`<p class="pad quiet">${none}</p>`}${pager}</section>`;
  return { title: 'Suites', tab: 'suites', body };
}

function snippets({ state, links: { base } }: PageRequest, path: readonly string[]): Html {
  const [name = ''] = path;
  const suite = state.store.current.suites.get(name);
  const slowestMs = (suite ? leavesOf(suite) : []).reduce((most, leaf) => Math.max(most, leaf.module.timeoutMs), 0);
  const job = scrapeJob(base, name, {
    ...scrapeTimes(slowestMs, state.timeoutOffsetSeconds),
    http_sd_configs: [{ url: `${base.href}sd?${new URLSearchParams({ suite: name })}` }],
  });
  const content = [
    copyable('curl line', curlLine(`${base.href}health/${pathText(path)}`)),
    copyable('scrape job', job),
  ];
  return collapsible('Curl line and scrape job', 'to copy', content);
}

function heading(links: Links, path: readonly string[], component: Component, health: Health | undefined): Html {
  const breadcrumbs = path
    .slice(0, -1)
    .map(
      (name, index) =>
        html`<a href="${links.page({ suite: path.slice(0, index + 1).join('/') })}">${truncate(name)}</a> / `,
    );
  const about = [
    plural(leavesOf(component).length, 'probe'),
    isGroup(component) && component.failFast && 'fail fast',
    component.interval && `every ${component.interval.text}`,
    health && milliseconds(health.duration_seconds * 1000),
  ].filter(Boolean);
  return html`<div class="head">${health && healthBadge(health)}<h2>${breadcrumbs}${truncate(component.name)}</h2><span class="quiet">${about.join(' · ')}</span>
<div class="actions">${routeLinks(links, path)}${runButton(links, path.join('/'), 'primary')}</div></div>`;
}

/** Shows a suite or one of its components, and runs it first if the query has `run=true`. */
export async function suiteView(request: PageRequest): Promise<View> {
  const { state, query, links } = request;
  const name = query.get('suite') ?? '';
  const path = name.split('/');
  const component = findComponent(state.store.current.suites, path);
  if (!component) {
    const missing = notice('Not found.', `There is no suite or component ${JSON.stringify(truncate(name))}`);
    return { title: 'Not found', tab: 'suites', status: 404, body: [missing, suitesView(request).body] };
  }
  let health: Health | undefined;
  let refusal: ReturnType<typeof handleRefusal> | undefined;
  try {
    if (query.get('run') === 'true') [health] = await runSuites(request.context, state, [component]);
  } catch (error) {
    refusal = handleRefusal(request, error);
  }
  const tree = suiteTree(links, path, component, health, health && state.history.list());
  return {
    title: `${health ? (health.success ? 'Up: ' : 'Down: ') : ''}${truncate(name)}`,
    tab: 'suites',
    status: refusal?.status,
    body: [
      refusal && notice('The suite gave no verdict.', refusal.message),
      html`<article class="card">${heading(links, path, component, health)}${tree}${!isGroup(component) && moduleSection(component.module.redacted)}${snippets(request, path)}</article>`,
    ],
  };
}
