import { Redactor, SECRET } from '../../result/redactor.ts';
import type { Module } from '../../runner/module.ts';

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
