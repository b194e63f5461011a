// The URLs at which an HTTPRoute answers, by the Gateway API's rules for attaching a route to a listener.

import {
  type JsonObject,
  labelsOf,
  namespaceOf,
  numberAt,
  type Resource,
  recordsIn,
  selectorOf,
  textAt,
  valueAt,
} from './resource.ts';

export const GATEWAY_API = 'gateway.networking.k8s.io';

/** A Gateway or a ListenerSet that a route names, and perhaps which of its listeners. */
export interface ParentRef {
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
  readonly sectionName: string;
  readonly port: number;
}

/** What a route refers to. */
export interface Surroundings {
  parent(ref: ParentRef): Promise<Resource | undefined>;
  namespace(name: string): Promise<Resource | undefined>;
}

const DEFAULT_PORTS: Record<string, number> = { HTTP: 80, HTTPS: 443 };

export function annotationOf({ metadata }: Resource, name: string): string {
  const value = (metadata.annotations as JsonObject | undefined)?.[`prometheus.io/${name}`];
  return typeof value === 'string' ? value : '';
}

/** A parent that is a Service belongs to a mesh, and has no listeners. */
function parentRefsOf(route: Resource): ParentRef[] {
  return recordsIn(valueAt(route, 'spec.parentRefs'))
    .filter(({ group = GATEWAY_API }) => group === GATEWAY_API)
    .map((ref) => ({
      kind: textAt(ref, 'kind') || 'Gateway',
      namespace: textAt(ref, 'namespace') || namespaceOf(route),
      name: textAt(ref, 'name'),
      sectionName: textAt(ref, 'sectionName'),
      port: numberAt(ref, 'port'),
    }))
    .filter(({ kind }) => kind === 'Gateway' || kind === 'ListenerSet');
}

const isChosenBy = ({ sectionName, port }: ParentRef, listener: JsonObject): boolean =>
  (!sectionName || sectionName === listener.name) && (!port || port === listener.port);

function takesHttpRoutes(listener: JsonObject): boolean {
  const kinds = recordsIn(valueAt(listener, 'allowedRoutes.kinds'));
  const isHttp = listener.protocol === 'HTTP' || listener.protocol === 'HTTPS';
  return isHttp && (!kinds.length || kinds.some(({ kind }) => kind === 'HTTPRoute'));
}

async function takesNamespace(listener: JsonObject, parent: Resource, name: string, around: Surroundings) {
  const from = textAt(listener, 'allowedRoutes.namespaces.from') || 'Same';
  if (from !== 'Selector') return from === 'All' || (from === 'Same' && name === namespaceOf(parent));
  const selector = valueAt(listener, 'allowedRoutes.namespaces.selector');
  const namespace = await around.namespace(name);
  return namespace !== undefined && selectorOf(selector)(labelsOf(namespace));
}

async function listenersOf(route: Resource, around: Surroundings): Promise<JsonObject[]> {
  const listeners: JsonObject[] = [];
  for (const ref of parentRefsOf(route)) {
    const parent = await around.parent(ref);
    if (!parent) continue;
    for (const listener of recordsIn(valueAt(parent, 'spec.listeners'))) {
      if (!isChosenBy(ref, listener) || !takesHttpRoutes(listener)) continue;
      if (await takesNamespace(listener, parent, namespaceOf(route), around)) listeners.push(listener);
    }
  }
  return listeners;
}

/** No name covers every host. `*.example.com` covers a.example.com and a.b.example.com, but not example.com. */
const covers = (pattern: string, host: string): boolean =>
  !pattern || pattern === host || (pattern.startsWith('*.') && host.endsWith(pattern.slice(1)));

/** The hosts that both the route and the listener cover. A wildcard names nothing to probe. */
function hostsAt(listener: JsonObject, route: Resource): string[] {
  const written = valueAt(route, 'spec.hostnames');
  const ofRoute = Array.isArray(written) && written.length ? written.map(String) : [''];
  const ofListener = textAt(listener, 'hostname');
  return [ofListener, ...ofRoute].filter(
    (host) => /^[\w.-]+$/.test(host) && covers(ofListener, host) && ofRoute.some((each) => covers(each, host)),
  );
}

/** As for an Ingress, a host that has HTTPS is probed only over that. */
function originsAt(listeners: readonly JsonObject[], route: Resource): string[] {
  const served = listeners.flatMap((listener) =>
    hostsAt(listener, route).map((host) => ({
      host,
      protocol: textAt(listener, 'protocol'),
      port: numberAt(listener, 'port'),
    })),
  );
  const secure = new Set(served.filter(({ protocol }) => protocol === 'HTTPS').map(({ host }) => host));
  const origins = served
    .filter(({ host, protocol }) => protocol === 'HTTPS' || !secure.has(host))
    .map(({ host, protocol, port }) => {
      const authority = port === DEFAULT_PORTS[protocol] ? host : `${host}:${port}`;
      return `${protocol.toLowerCase()}://${authority}`;
    });
  return [...new Set(origins)];
}

/** Whether a plain GET of the match's path would satisfy it. */
const isPlain = (match: JsonObject): boolean =>
  textAt(match, 'path.type') !== 'RegularExpression' &&
  (match.method ?? 'GET') === 'GET' &&
  !recordsIn(match.headers).length &&
  !recordsIn(match.queryParams).length;

/** A route without rules, and a rule without matches, take every request. */
function entriesAt(object: JsonObject, path: string): JsonObject[] {
  const entries = recordsIn(valueAt(object, path));
  return entries.length ? entries : [{}];
}

function pathsOf(route: Resource): string[] {
  const annotated = annotationOf(route, 'probe-path');
  if (annotated) return [annotated.replace(/^\/?/, '/')];
  const matches = entriesAt(route, 'spec.rules').flatMap((rule) => entriesAt(rule, 'matches'));
  return [...new Set(matches.filter(isPlain).map((match) => textAt(match, 'path.value') || '/'))];
}

const USUAL_LISTENER = { protocol: 'HTTPS', port: 443 };

/** Each URL is one of `origins` followed by one of `paths`. */
export async function urlsOf(route: Resource, around: Surroundings): Promise<{ origins: string[]; paths: string[] }> {
  const origins = originsAt(await listenersOf(route, around), route);
  // A route that has lost its listener is an outage. If its targets vanished with the listener, no alert would fire.
  const isDetached = !origins.length && parentRefsOf(route).length > 0;
  return { origins: isDetached ? originsAt([USUAL_LISTENER], route) : origins, paths: pathsOf(route) };
}
