import { yamlText } from '../../output/debug.ts';
import type { Module } from '../../runner/module.ts';
import { didYouMean } from '../../schema/suggest.ts';
import { describeDuration } from '../../schema/units.ts';
import { probeForm, readFormValues, redactedFormValues } from './form.ts';
import { html } from './html.ts';
import { filterForm, paginate, search } from './lists.ts';
import { codeBlock, inlineCode, notice, plural, table, truncate } from './parts.ts';
import type { PageRequest, View } from './view.ts';

function settingsSummary({
  timeoutMs,
  checks,
  retries,
  allAddresses,
  allNameServers,
  expectFailure,
  allowedParams,
}: Module): string {
  return [
    timeoutMs > 0 && `timeout ${describeDuration(timeoutMs)}`,
    checks?.checks.length && plural(checks.checks.length, 'check'),
    retries && `up to ${retries + 1} attempts`,
    allNameServers ? 'all name servers' : allAddresses && 'all addresses',
    checks?.compared.length && `compares ${truncate(checks.compared.join(', '))}`,
    expectFailure && 'expects failure',
    allowedParams.length && `takes ${truncate(allowedParams.join(', '))}`,
  ]
    .filter(Boolean)
    .join(' · ');
}

export function modulesView(request: PageRequest): View {
  const { state, links } = request;
  const kept = { view: 'modules' };
  const found = search(
    request,
    [...state.store.current.modules.values()],
    (each) => `${each.name} ${each.prober.name}`,
  );
  const { shown, pager } = paginate(request, found, kept);
  const rows = shown.map(
    (
      module,
    ) => html`<tr><td class="target"><a href="${links.page({ module: module.name })}">${truncate(module.name)}</a></td>
<td class="tight">${module.prober.name}</td><td class="wide quiet">${inlineCode(module.prober.targetForm)}</td><td class="wide quiet">${settingsSummary(module)}</td></tr>`,
  );
  const body = html`<section class="card"><div class="head"><h2>Modules</h2>${filterForm(request, 'Name or prober', kept)}</div>
${rows.length ? table('modules', ['Module', 'Prober', 'Target', 'Settings'], rows) : html`<p class="pad quiet">No module matches.</p>`}${pager}</section>`;
  return { title: 'Modules', tab: 'modules', body };
}

/** Shows one module, with the form set to it. A form that is submitted without a target also gets this view. */
export function moduleView(request: PageRequest): View {
  const { state, query, links } = request;
  const { modules } = state.store.current;
  const name = query.get('module') ?? '';
  const module = modules.get(name);
  const form = probeForm(request, redactedFormValues(readFormValues(query, name, module), module?.redactor), {
    autofocus: true,
  });
  if (!module) {
    const sentence = `Unknown module ${JSON.stringify(truncate(name))}${didYouMean(name, modules.keys())}`;
    return { title: 'Not found', tab: 'modules', status: 404, body: [form, notice('Not found.', sentence)] };
  }
  const { prober, redacted } = module;
  const card = html`<article class="card"><div class="head"><h2>${truncate(name)}</h2><a href="${links.page({ view: 'probes', q: truncate(name) })}">Recent probes</a></div>
<dl class="pad pairs"><dt>Prober</dt><dd><strong>${prober.name}</strong>: ${inlineCode(prober.summary)}</dd><dt>Target</dt><dd>${inlineCode(prober.targetForm)}</dd></dl>
<section class="pad"><h3>Config, without its secrets</h3>${codeBlock(yamlText(redacted))}</section></article>`;
  return { title: truncate(name), tab: 'modules', body: [form, card] };
}
