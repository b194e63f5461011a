import type { JsonObject } from '../../match/json.ts';

export type { JsonObject };

/** An API object. A custom resource may have anything under any key, so fields are read with the functions below. */
export type Resource = JsonObject & { metadata: JsonObject & { name: string } };

export const isRecord = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const recordsIn = (value: unknown): JsonObject[] => (Array.isArray(value) ? value.filter(isRecord) : []);

export const valueAt = (object: unknown, path: string): unknown =>
  path.split('.').reduce((value, key) => (isRecord(value) ? value[key] : undefined), object);

export function textAt(object: unknown, path: string): string {
  const value = valueAt(object, path);
  return typeof value === 'string' ? value : '';
}

/** The API leaves out a count that is 0. */
export function numberAt(object: unknown, path: string, fallback = 0): number {
  const value = valueAt(object, path);
  return typeof value === 'number' ? value : fallback;
}

/** In milliseconds. NaN if there is no such timestamp, so that every comparison with it is false. */
export const timeAt = (object: unknown, path: string): number => Date.parse(textAt(object, path));

export const isResource = (value: unknown): value is Resource => textAt(value, 'metadata.name') !== '';

export const namespaceOf = (resource: Resource): string => textAt(resource, 'metadata.namespace');

export const labelsOf = ({ metadata: { labels } }: Resource): JsonObject => (isRecord(labels) ? labels : {});

export function matchLabelsOf(selector: unknown): [string, unknown][] {
  const labels = valueAt(selector, 'matchLabels');
  return isRecord(labels) ? Object.entries(labels) : [];
}

/** Returns a function that tests whether labels match a label selector. */
export function selectorOf(selector: unknown): (labels: JsonObject) => boolean {
  const requirements = [
    ...matchLabelsOf(selector).map(([key, value]) => ({ key, operator: 'In', values: [value] })),
    ...recordsIn(valueAt(selector, 'matchExpressions')),
  ];
  return (labels) =>
    requirements.every(({ key, operator, values }) => {
      const exists = Object.hasOwn(labels, String(key));
      const isListed = exists && Array.isArray(values) && values.includes(labels[String(key)]);
      return { In: isListed, NotIn: !isListed, Exists: exists, DoesNotExist: !exists }[String(operator)];
    });
}

export const controllerOf = ({ metadata }: Resource): JsonObject | undefined =>
  recordsIn(metadata.ownerReferences).find(({ controller }) => controller === true);

export const conditionsIn = (report: unknown): JsonObject[] => recordsIn(valueAt(report, 'conditions'));

export const conditionOf = (resource: Resource, type: string): JsonObject | undefined =>
  conditionsIn(resource.status).find((condition) => condition.type === type);

/** Formats a condition or a container's state as `Reason: message`, leaving out a part that is missing. */
export const explanationOf = (state: unknown): string =>
  [textAt(state, 'reason'), textAt(state, 'message')].filter(Boolean).join(': ');

/** A copy for facts. kubectl's annotation holds the manifest. Other tools use others, so a Secret keeps none. */
export function withoutSecrets(resource: Resource, isSecret: boolean): Resource {
  const { annotations, managedFields: _, ...metadata } = resource.metadata;
  if (isSecret) return { metadata, type: resource.type };
  if (!isRecord(annotations)) return { ...resource, metadata };
  const { 'kubectl.kubernetes.io/last-applied-configuration': _applied, ...kept } = annotations;
  return { ...resource, metadata: { ...metadata, annotations: kept } };
}
