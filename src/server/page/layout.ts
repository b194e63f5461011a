import { assetQuery } from './assets.ts';
import { html } from './html.ts';
import { notice, number } from './parts.ts';
import type { PageRequest, View } from './view.ts';

/** The whole document around a view. */
export function layout({ state: { store }, links }: PageRequest, { title, tab, body }: View): string {
  const { modules, suites } = store.current;
  const tabLink = (name: View['tab'], label: string, count?: number) =>
    html`<a href="${links.page({ view: name === 'probes' ? undefined : name })}"${name === tab && html` aria-current="page"`}>${label}${count !== undefined && html` <span class="quiet">${number(count)}</span>`}</a>`;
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
<nav class="tabs" aria-label="Views">${tabLink('probes', 'Probes')}${tabLink('modules', 'Modules', modules.size)}${tabLink('suites', 'Suites', suites.size)}</nav>
<nav class="raw" aria-label="Plain text"><a href="${links.route('metrics')}">Metrics</a><a href="${links.route('config')}">Config</a></nav>
</div></header>
<main id="main">
${!store.lastLoadSucceeded && notice('The last reload failed.', 'The config from before it is still in force. Sonde’s log has the errors.')}
${body}
</main>
</body>
</html>
`.source;
}
