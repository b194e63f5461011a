import { Redactor, SECRET } from '../../core/redactor.ts';
import type { Module } from '../../runner/module.ts';
import type { Schema } from '../../schema/field.ts';
import { type Html, html } from './html.ts';
import { inlineCode, truncate } from './parts.ts';
import type { PageRequest } from './view.ts';

// With more modules than this, the form shows a text field instead of a drop-down list.
const MAX_CHOICES = 200;
const MAX_PARAMS = 20;
const NO_AUTOCORRECT = html`autocapitalize="off" autocorrect="off" spellcheck="false"`;

/** The values of the probe form's fields. */
export interface FormValues {
  readonly module: string;
  readonly target: string;
  readonly hostname: string;
  readonly params: readonly [name: string, value: string][];
}

/** Drops empty parameters: a browser submits empty fields too, and they must not override a module's settings. */
export function readFormValues(query: URLSearchParams, name: string, module: Module | undefined): FormValues {
  return {
    module: name,
    target: query.get('target')?.trim() ?? '',
    hostname: query.get('hostname')?.trim() ?? '',
    params: [...query].filter(([key, value]) => value && module?.allowedParams.includes(key)),
  };
}

/** The values as a query for `/probe`. */
export function queryOf({ module, target, hostname, params }: FormValues): URLSearchParams {
  const query = new URLSearchParams({ module, target, ...(hostname && { hostname }) });
  for (const [name, value] of params) query.append(name, value);
  return query;
}

export function redactedFormValues(
  { module, target, hostname, params }: FormValues,
  redactor = new Redactor(),
): FormValues {
  return {
    module,
    target: redactor.redactTarget(target),
    hostname: redactor.redactTarget(hostname),
    params: params.map(([name, value]) => [name, redactor.redact(value)]),
  };
}

export const isRedacted = ({ target, hostname, params }: FormValues): boolean =>
  [target, hostname, ...params.map(([, value]) => value)].some((text) => text.includes(SECRET));

const field = (label: Html | string, name: string, value: string, more?: Html): Html =>
  html`<label><span>${label}</span><input name="${name}" value="${value}" ${NO_AUTOCORRECT} ${more}></label>`;

function takesList({ prober }: Module, param: string): boolean {
  const child = (schema: Schema | undefined, key: string) =>
    schema?.properties?.[key] ?? (schema?.additionalProperties || undefined);
  return param.split('.').reduce(child, prober.settings.schema)?.items !== undefined;
}

/** The part of the form that depends on the module: its target syntax, and a field for each of its `allow_params`. */
function moduleFields(module: Module, given: FormValues['params'] = []): Html {
  const { prober, allowedParams } = module;
  const offered = allowedParams.filter(
    (name, index) => name && (index < MAX_PARAMS || given.some(([key]) => key === name)),
  );
  const fields = offered.map((name) => {
    const values = given.filter(([key]) => key === name).map(([, value]) => value);
    if (!values.length || takesList(module, name)) values.push('');
    return values.map((value) => field(name, name, value, html`placeholder="as in the module"`));
  });
  return html`<p class="quiet" id="target-form">Target of the ${prober.name} prober: ${inlineCode(prober.targetForm)}</p>${fields}`;
}

/** The script swaps in the chosen module's fields. Without JavaScript, they appear after the form is submitted. */
function moduleSelect(modules: readonly Module[], chosen: string): Html {
  const kinds = new Map<string, { index: number; module: Module }>();
  const options = modules.map((module) => {
    const key = JSON.stringify([module.prober.name, module.allowedParams]);
    const kind = kinds.get(key) ?? { index: kinds.size, module };
    kinds.set(key, kind);
    return html`<option value="${module.name}" data-fields="${kind.index}"${module.name === chosen && html` selected`}>${truncate(module.name)}</option>`;
  });
  const isUnknown = !modules.some(({ name }) => name === chosen);
  return html`<label><span>Module</span><select name="module" autocomplete="off">${isUnknown && html`<option value="${chosen}" selected>${truncate(chosen)}</option>`}${options}</select></label>
${[...kinds.values()].map(({ index, module }) => html`<template data-fields="${index}">${moduleFields(module)}</template>`)}`;
}

/** `values` must already be redacted. */
export function probeForm({ state, links }: PageRequest, values: FormValues, { autofocus = false } = {}): Html {
  const { modules } = state.store.current;
  const module = modules.get(values.module);
  const choice =
    modules.size > MAX_CHOICES
      ? field(html`Module <a href="${links.page({ view: 'modules' })}">find one</a>`, 'module', values.module)
      : moduleSelect([...modules.values()], values.module);
  return html`<form class="card pad" aria-label="Try a probe" action="${links.page()}"><div class="try">
${choice}
${field('Target', 'target', values.target, html`inputmode="url" aria-describedby="target-form"${autofocus && html` autofocus`}`)}
${field(html`Hostname <span class="quiet">optional</span>`, 'hostname', values.hostname, html`placeholder="Host header and TLS name"`)}
<div id="module-fields">${module && moduleFields(module, values.params)}</div>
<button class="primary" data-busy="Probing…">Probe</button>
</div></form>`;
}
