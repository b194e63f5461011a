import { Refusal } from '../../core/failure.ts';
import { SECRET } from '../../core/redactor.ts';
import { DEFAULT_MODULE } from '../../runner/module.ts';
import { probeQuery } from '../routes/probe.ts';
import { type FormValues, isRedacted, probeForm, queryOf, readFormValues, redactedFormValues } from './form.ts';
import { type Html, html } from './html.ts';
import { notice, number, truncate } from './parts.ts';
import { entryFinder, recentProbes, resultTable } from './recent.ts';
import { refusedRequests } from './refusals.ts';
import { comparisonsCard, moduleSection, resultCard, startOf } from './result.ts';
import { componentSnippet, probeSnippets } from './snippets.ts';
import { targetList } from './targets.ts';
import { handleRefusal, type PageRequest, type View } from './view.ts';

// With `all_addresses`, only this many results get a full card. The rest get only a table row.
const MAX_CARDS = 3;

const titleOf = (success: boolean, target: string): string => `${success ? 'Up' : 'Down'}: ${truncate(target)}`;

function emptyFormValues({ state }: PageRequest): FormValues {
  const { modules } = state.store.current;
  const [first = DEFAULT_MODULE] = modules.keys();
  return { module: modules.has(DEFAULT_MODULE) ? DEFAULT_MODULE : first, target: '', hostname: '', params: [] };
}

/** Until there are targets to list, the form comes first. */
export function homeView(request: PageRequest): View {
  const { targets, refusals } = request.state;
  const states = targets.list();
  const form = probeForm(request, emptyFormValues(request), { autofocus: !states.length });
  const lists = [refusedRequests(refusals.list()), targetList(request, states)];
  return { title: '', tab: 'targets', body: states.length ? [lists, form] : [form, lists] };
}

export function recentProbesView(request: PageRequest): View {
  const form = probeForm(request, emptyFormValues(request), { autofocus: request.query.size === 1 });
  return { title: 'Recent probes', tab: 'probes', body: [form, recentProbes(request, request.state.history.list())] };
}

function run({ context, state, query }: PageRequest, values: FormValues) {
  const component = query.get('component');
  if (component) return probeQuery(context, state, new URLSearchParams({ component }), 'seen');
  if (query.getAll('target').length > 1)
    throw new Refusal('bad_request', 'The page tries one target at a time; /probe takes several');
  // Probing with the placeholder would blame the target for a wrong password.
  if (isRedacted(values)) throw new Refusal('bad_request', `Type the real value in place of ${SECRET}`);
  return probeQuery(context, state, queryOf(values), 'seen');
}

/** In place of the form, since nothing of a component can be changed. */
const componentBar = ({ links }: PageRequest, component: string): Html =>
  html`<form class="card" action="${links.page()}"><div class="head"><h2>Component <a href="${links.page({ suite: component })}">${truncate(component)}</a></h2>
<input type="hidden" name="component" value="${component}"><div class="actions"><button class="primary" data-busy="Probing…">Probe</button></div></div></form>`;

/** Runs the form's probe, or a component. */
export async function probeResultView(request: PageRequest): Promise<View> {
  const { state, query, links } = request;
  const name = query.get('module') || DEFAULT_MODULE;
  const configured = state.store.current.modules.get(name);
  const values = readFormValues(query, name, configured);
  const shown = redactedFormValues(values, configured?.redactor);
  const component = query.get('component');
  const form = component ? componentBar(request, component) : probeForm(request, shown);
  let outcome: Awaited<ReturnType<typeof probeQuery>>;
  try {
    outcome = await run(request, values);
  } catch (error) {
    const { status, message } = handleRefusal(request, error);
    return { title: 'Not run', tab: 'probes', status, body: [form, notice('The probe was not run.', message)] };
  }
  const entries = state.history.list();
  const entryOf = entryFinder(entries);
  const failuresFirst = outcome.results
    .toSorted((a, b) => Number(a.success) - Number(b.success))
    .map((result) => ({ result, id: entryOf(result.module, result.durationSeconds)?.id }));
  const { length: down } = outcome.results.filter(({ success }) => !success);
  const more = [
    moduleSection(outcome.module.redacted),
    component ? componentSnippet(request, component) : probeSnippets(request, shown),
  ];
  const body = [
    form,
    comparisonsCard(outcome.comparisons),
    failuresFirst.length > 1 &&
      html`<section class="card"><div class="head"><h2>${number(down)} of ${number(failuresFirst.length)} addresses down</h2></div>${resultTable(links, failuresFirst)}</section>`,
    failuresFirst.slice(0, MAX_CARDS).map(({ result, id }, index) => resultCard(links, result, id, !index && more)),
    recentProbes(request, entries),
  ];
  return { title: titleOf(!down, component ?? shown.target), tab: 'probes', body };
}

/** A probe from the history. */
export function historyEntryView(request: PageRequest): View {
  const { state, query, links } = request;
  const entries = state.history.list();
  const entry = entries.find(
    ({ id, result }) =>
      String(id) === query.get('id') && (!query.has('at') || String(startOf(result)) === query.get('at')),
  );
  if (!entry) {
    const gone = notice(
      'That probe is not in the history.',
      'Newer probes have pushed it out, Sonde has restarted, or another replica ran it.',
    );
    const body = [probeForm(request, emptyFormValues(request)), gone, recentProbes(request, entries)];
    return { title: 'Not found', tab: 'probes', status: 404, body };
  }
  const { id, result, redactedModule } = entry;
  const values = { module: result.module, target: result.target, hostname: '', params: [] };
  const remark = 'The history keeps no hostname or parameters: add any that this probe had.';
  const { component } = result;
  const snippets = component ? componentSnippet(request, component) : probeSnippets(request, values, remark);
  const card = resultCard(links, result, id, [moduleSection(redactedModule), snippets]);
  const body = [
    component ? componentBar(request, component) : probeForm(request, values),
    card,
    recentProbes(request, entries),
  ];
  return { title: titleOf(result.success, result.target), tab: 'probes', body };
}
