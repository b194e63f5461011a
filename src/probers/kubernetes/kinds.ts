import { LRUCache } from 'lru-cache';
import { invalidTarget } from '../../net/address.ts';
import { asProbeFailure, ProbeFailure } from '../../result/failure.ts';
import type { ClusterAccess } from './access.ts';
import type { Api } from './api.ts';
import { type JsonObject, recordsIn, textAt } from './resource.ts';
import { ANY, type Target } from './target.ts';

export interface Kind {
  readonly name: string;
  /** Empty for the core group. */
  readonly group: string;
  readonly version: string;
  readonly plural: string;
  readonly isNamespaced: boolean;
  readonly aliases: readonly unknown[];
}

const MAX_GROUPS = 500;
const MAX_VERSIONS = 10;
const DISCOVERY_CONCURRENCY = 8;
const DISCOVERY_TTL_MS = 5 * 60_000;

function builtIn(name: string, group: string, shortName?: string, isNamespaced = true): Kind {
  return { name, group, version: 'v1', plural: `${name.toLowerCase()}s`, isNamespaced, aliases: [shortName] };
}

export const POD = builtIn('Pod', '', 'po');
export const SECRET = builtIn('Secret', '');

/** These need no discovery. */
const BUILT_IN = [
  POD,
  SECRET,
  builtIn('Node', '', 'no', false),
  builtIn('PersistentVolumeClaim', '', 'pvc'),
  builtIn('Service', '', 'svc'),
  builtIn('Deployment', 'apps', 'deploy'),
  builtIn('StatefulSet', 'apps', 'sts'),
  builtIn('DaemonSet', 'apps', 'ds'),
  builtIn('ReplicaSet', 'apps', 'rs'),
  builtIn('Job', 'batch'),
  builtIn('CronJob', 'batch', 'cj'),
];

/** For example `Pod` or `Deployment.apps`. The group is included because a custom kind may reuse a built-in name. */
export const fullName = ({ name, group }: Kind): string => (group ? `${name}.${group}` : name);

const hasName = ({ name, plural, aliases }: Kind, word: string): boolean =>
  [name.toLowerCase(), plural, ...aliases].includes(word);

const basePath = (group: string, version: string): string =>
  `${group ? `/apis/${encodeURIComponent(group)}` : '/api'}/${encodeURIComponent(version)}`;

export function collectionPath({ group, version, plural, isNamespaced }: Kind, namespace: string): string {
  const scope = isNamespaced && namespace !== ANY ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `${basePath(group, version)}${scope}/${encodeURIComponent(plural)}`;
}

async function findInVersion(api: Api, group: string, version: string, word: string): Promise<Kind | undefined> {
  const listed = recordsIn((await api.get(basePath(group, version)))?.resources).map((entry) => ({
    name: textAt(entry, 'kind'),
    group,
    version,
    plural: textAt(entry, 'name'),
    isNamespaced: entry.namespaced === true,
    aliases: [entry.singularName, entry.shortNames].flat(),
  }));
  // A name with a slash is a subresource, such as pods/status.
  return listed.find((kind) => !kind.plural.includes('/') && hasName(kind, word));
}

/** Searches every version, because a group's preferred version may lack some of its kinds. */
async function findInGroup(api: Api, group: JsonObject, word: string): Promise<Kind | undefined> {
  const versions = [group.preferredVersion, ...recordsIn(group.versions)].map((each) => textAt(each, 'version'));
  for (const version of [...new Set(versions)].filter(Boolean).slice(0, MAX_VERSIONS)) {
    const kind = await findInVersion(api, textAt(group, 'name'), version, word);
    if (kind) return kind;
  }
  return undefined;
}

async function findInAllGroups(api: Api, { text, kind: word }: Target): Promise<Kind | undefined> {
  const core = await findInVersion(api, '', 'v1', word);
  if (core) return core;
  const groups = recordsIn((await api.get('/apis'))?.groups);
  if (groups.length > MAX_GROUPS)
    throw invalidTarget(text, `needs its group, as kind.group: the cluster has over ${MAX_GROUPS}`);
  const found: (Kind | ProbeFailure | undefined)[] = [];
  for (let at = 0; at < groups.length; at += DISCOVERY_CONCURRENCY) {
    const some = groups.slice(at, at + DISCOVERY_CONCURRENCY);
    found.push(...(await Promise.all(some.map((group) => findInGroup(api, group, word).catch(asProbeFailure)))));
  }
  const failures = found.filter((each) => each instanceof ProbeFailure);
  const kinds = found.filter((each): each is Kind => each !== undefined && !(each instanceof ProbeFailure));
  if (kinds.length > 1) throw invalidTarget(text, `is ambiguous: write ${kinds.map(fullName).join(' or ')}`);
  // One broken extension, such as a metrics server, must not hide the other groups' kinds.
  if (!kinds.length && failures[0]) throw failures[0];
  return kinds[0];
}

async function discover(api: Api, target: Target): Promise<Kind | undefined> {
  if (!target.group) return findInAllGroups(api, target);
  const group = await api.get(`/apis/${target.group}`);
  return group && findInGroup(api, group, target.kind);
}

const discovered = new WeakMap<ClusterAccess, LRUCache<string, Kind>>();

export async function findKind(api: Api, target: Target): Promise<Kind> {
  const { kind: word, group } = target;
  const known = BUILT_IN.find((kind) => hasName(kind, word) && (group ?? kind.group) === kind.group);
  if (known) return known;
  const cache = discovered.get(api.access) ?? new LRUCache<string, Kind>({ max: 256, ttl: DISCOVERY_TTL_MS });
  discovered.set(api.access, cache);
  const key = group ? `${word}.${group}` : word;
  const cached = cache.get(key);
  if (cached) return cached;
  const kind = await discover(api, target);
  if (!kind) throw invalidTarget(target.text, `has a kind that the cluster does not serve: ${key}`);
  cache.set(key, kind);
  return kind;
}
