import type { Context } from 'koa';
import { compressed } from '../reply.ts';
import type { ServerState } from '../state.ts';
import { serveAsset } from './assets.ts';
import { html } from './html.ts';
import { layout } from './layout.ts';
import { Links } from './links.ts';
import { modulesView, moduleView } from './modules-view.ts';
import { historyEntryView, homeView, probeResultView } from './probes-view.ts';
import { suitesView, suiteView } from './suites-view.ts';
import type { PageRequest, View } from './view.ts';

const POLICY =
  "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'";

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
    return { title: '', body: html`<p>Sonde is running. <a href="${links.page()}">See the recent probes</a>.</p>` };
  if (query.get('target')?.trim()) return probeResultView(request);
  if (query.get('module')) return moduleView(request);
  if (query.has('id')) return historyEntryView(request);
  if (query.get('suite')) return suiteView(request);
  if (query.get('view') === 'modules') return modulesView(request);
  return query.get('view') === 'suites' ? suitesView(request) : homeView(request);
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
