import type { Context } from 'koa';
import { compressed } from '../routes/reply.ts';
import type { ServerState } from '../state/state.ts';
import { assetQuery, serveAsset } from './assets.ts';
import { html } from './html.ts';
import { Links } from './links.ts';
import { modulesView, moduleView } from './modules-view.ts';
import { notice, number } from './parts.ts';
import { historyEntryView, homeView, probeResultView, recentProbesView } from './probes-view.ts';
import { suitesView, suiteView } from './suites-view.ts';
import type { PageRequest, View } from './view.ts';

const POLICY =
  "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'";

const LIVENESS =
  'Sonde is running. This is a liveness answer, and says nothing about any target: /suites runs every suite, and /health/NAME runs one.';

/** Keeps the web config's own policy, and omits `frame-ancestors` if that would override its X-Frame-Options. */
function setHeaders(context: Context): void {
  const { response } = context;
  if (!response.get('Content-Security-Policy'))
    context.set(
      'Content-Security-Policy',
      response.get('X-Frame-Options') ? POLICY : `${POLICY}; frame-ancestors 'none'`,
    );
  // The page's URL may contain a target's password.
  context.set({ 'Referrer-Policy': 'no-referrer', 'Cache-Control': 'private, no-cache' });
}

function viewFor(request: PageRequest): View | Promise<View> {
  const { context, query, links } = request;
  // A liveness check needs neither the history nor the modules.
  if (context.path !== '/' && !context.get('Accept').includes('text/html'))
    return { title: '', body: html`<p>${LIVENESS} <a href="${links.page()}">See the targets</a>.</p>` };
  if (query.get('component') || query.get('target')?.trim()) return probeResultView(request);
  if (query.get('module')) return moduleView(request);
  if (query.has('id')) return historyEntryView(request);
  if (query.get('suite')) return suiteView(request);
  if (query.get('view') === 'probes') return recentProbesView(request);
  if (query.get('view') === 'modules') return modulesView(request);
  return query.get('view') === 'suites' ? suitesView(request) : homeView(request);
}

/** The whole document around a view. */
function layout({ context, state: { store }, links }: PageRequest, { title, tab, body }: View): string {
  const { modules, suites } = store.current;
  const tabLink = (name: View['tab'], label: string, count?: number) =>
    html`<a href="${links.page({ view: name === 'targets' ? undefined : name })}"${name === tab && html` aria-current="page"`}>${label}${count !== undefined && html` <span class="quiet">${number(count)}</span>`}</a>`;
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title && `${title} · `}Sonde</title>
<link rel="icon" href="${links.page(assetQuery('icon.svg'))}">
<link rel="stylesheet" href="${links.page(assetQuery('page.css'))}">
<script defer src="${links.page(assetQuery('page.js'))}"></script>
</head>
<body>
<a class="skip" href="#main">Skip to the content</a>
<header><div>
<h1><img src="${links.page(assetQuery('icon.svg'))}" alt="" width="20" height="20">Sonde</h1>
<nav class="tabs" aria-label="Views">${tabLink('targets', 'Targets')}${tabLink('probes', 'Probes')}${tabLink('modules', 'Modules', modules.size)}${tabLink('suites', 'Suites', suites.size)}</nav>
<nav class="raw" aria-label="Plain text"><a href="${links.route('metrics')}">Metrics</a><a href="${links.route('config')}">Config</a></nav>
</div></header>
<main id="main">
${!store.lastLoadSucceeded && notice('The last reload failed.', 'The config from before it is still in force. Sonde’s log has the errors.')}
${tab && /^\/health\/?$/.test(context.path) && notice('No probe was run.', LIVENESS)}
${body}
</main>
</body>
</html>
`.source;
}

/** The query chooses the view. Only `/` reads it, so a scrape of a misspelt path runs no probe. */
export async function pageRoute(context: Context, state: ServerState): Promise<void> {
  const query = new URLSearchParams(context.path === '/' ? context.querystring : '');
  setHeaders(context);
  if (query.has('asset')) return serveAsset(context, query);
  const request = { context, state, query, links: new Links(context, state.routePrefix) };
  const view = await viewFor(request);

  await compressed(context, layout(request, view), 'text/html; charset=utf-8', view.status);
}
