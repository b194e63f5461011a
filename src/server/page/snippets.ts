import querystring from 'node:querystring';
import { Document, isScalar, visit } from 'yaml';
import { SECRET } from '../../core/redactor.ts';
import { shellQuote } from '../../output/shell.ts';
import { DEFAULT_SCRAPE_SECONDS, scrapeSecondsFor } from '../../runner/module.ts';
import { type FormValues, isRedacted, queryOf } from './form.ts';
import { type Html, html } from './html.ts';
import { queryText } from './links.ts';
import { collapsible, copyable } from './parts.ts';
import type { PageRequest } from './view.ts';

const DEFAULT_SCRAPE_INTERVAL_SECONDS = 60;

// curl would read brackets and braces as a pattern.
export const curlLine = (url: string): string => `curl ${/[[{]/.test(url) ? '-g ' : ''}${shellQuote(url)}`;

/** A scrape job that sends each of its targets through Sonde. */
export function scrapeJob(base: URL, name: string, settings: object): string {
  const job = {
    job_name: name,
    scheme: base.protocol === 'https:' ? 'https' : undefined,
    metrics_path: `${querystring.unescape(base.pathname)}probe`,
    ...settings,
    relabel_configs: [
      { source_labels: ['__address__'], target_label: '__param_target' },
      { source_labels: ['__param_target'], target_label: 'instance' },
      { source_labels: ['__param_module'], target_label: 'module' },
      { target_label: '__address__', replacement: base.host },
    ],
  };
  const document = new Document({ scrape_configs: [job] }, { version: '1.1', aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
      // Inside brackets, Prometheus' YAML parser ends an unquoted string at a question mark.
      for (const item of list.items) if (isScalar(item) && /\W/.test(String(item.value))) item.type = 'QUOTE_DOUBLE';
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false, directives: false });
}

/** Prometheus' default timeout would cut a slow module short, and so change its verdict. */
export function scrapeTimes(timeoutMs: number, offsetSeconds: number): object {
  if (timeoutMs <= DEFAULT_SCRAPE_SECONDS * 1000) return {};
  const seconds = scrapeSecondsFor(timeoutMs, offsetSeconds);
  return { scrape_interval: `${Math.max(seconds, DEFAULT_SCRAPE_INTERVAL_SECONDS)}s`, scrape_timeout: `${seconds}s` };
}

/** The curl line and the scrape job for a probe. `values` must already be redacted. */
export function probeSnippets({ links: { base }, state }: PageRequest, values: FormValues, remark = ''): Html {
  const query = queryOf(values);
  const params = [...new Set(query.keys())].filter((name) => name !== 'target');
  const job = scrapeJob(base, values.module, {
    ...scrapeTimes(state.store.current.modules.get(values.module)?.timeoutMs ?? 0, state.timeoutOffsetSeconds),
    params: Object.fromEntries(params.map((name) => [name, query.getAll(name)])),
    static_configs: [{ targets: [values.target] }],
  });
  const url = `${base.href}probe?${queryText(query).replaceAll(encodeURIComponent(SECRET), SECRET)}`;
  const note = [remark, isRedacted(values) && `Put the real value in place of ${SECRET}.`].filter(Boolean).join(' ');
  const content = html`${note && html`<p class="quiet">${note}</p>`}${copyable('curl line', curlLine(url))}${copyable('scrape job', job)}`;
  return collapsible('Curl line and scrape job', 'to copy', content);
}

export function componentSnippet({ links: { base } }: PageRequest, component: string): Html {
  const url = `${base.href}probe?${queryText(new URLSearchParams({ component }))}`;
  return collapsible('Curl line', 'to copy', copyable('curl line', curlLine(url)));
}
