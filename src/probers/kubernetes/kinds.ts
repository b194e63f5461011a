import { LRUCache } from 'lru-cache';
import { asProbeFailure, blameIntermediary, ProbeFailure } from '../../core/failure.ts';
import { invalidTarget } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { SingleFlight } from '../../runtime/single-flight.ts';
import type { ClusterAccess } from './access.ts';
import { Api, NotServed } from './api.ts';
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

interface Group {
  readonly name: string;
  readonly versions: readonly string[];
}

/** The outcome of looking for a kind by one of its names. */
interface Search {
  readonly kinds: readonly Kind[];
  /** The groups that could not be read. `failure` is that of the first. */
  readonly unread: readonly Group[];
  readonly failure?: ProbeFailure;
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

/** Lists every version, because a group's preferred version may lack some of its kinds. */
function groupOf(json: JsonObject): Group {
  const versions = [json.preferredVersion, ...recordsIn(json.versions)].map((each) => textAt(each, 'version'));
  return { name: textAt(json, 'name'), versions: [...new Set(versions)].filter(Boolean).slice(0, MAX_VERSIONS) };
}

async function findInGroup(api: Api, { name, versions }: Group, word: string): Promise<Kind | undefined> {
  for (const version of versions) {
    const kind = await findInVersion(api, name, version, word);
    if (kind) return kind;
  }
  return undefined;
}

async function searchGroups(api: Api, groups: readonly Group[], word: string): Promise<Search> {
  const found: (Kind | ProbeFailure | undefined)[] = [];
  for (let at = 0; at < groups.length; at += DISCOVERY_CONCURRENCY) {
    const some = groups.slice(at, at + DISCOVERY_CONCURRENCY);
    found.push(...(await Promise.all(some.map((group) => findInGroup(api, group, word).catch(asProbeFailure)))));
  }
  return {
    kinds: found.filter((each): each is Kind => each !== undefined && !(each instanceof ProbeFailure)),
    unread: groups.filter((_, index) => found[index] instanceof ProbeFailure),
    failure: found.find((each) => each instanceof ProbeFailure),
  };
}

async function discover(api: Api, { text, kind: word, group }: Target): Promise<Search> {
  if (group) {
    const json = await api.get(`/apis/${group}`);
    return searchGroups(api, json ? [groupOf(json)] : [], word);
  }
  const core = await findInVersion(api, '', 'v1', word);
  if (core) return { kinds: [core], unread: [] };
  const groups = recordsIn((await api.get('/apis'))?.groups);
  if (groups.length > MAX_GROUPS)
    throw invalidTarget(text, `needs its group, as kind.group: the cluster has over ${MAX_GROUPS}`);
  return searchGroups(api, groups.map(groupOf), word);
}

/** A cluster's searches, by the kind as the target writes it. */
class Searches {
  readonly done = new LRUCache<string, Search>({ max: 256, ttl: DISCOVERY_TTL_MS });
  readonly running = new SingleFlight<Search>();
}

const searches = new WeakMap<ClusterAccess, Searches>();

const keyOf = ({ kind, group }: Target): string => (group ? `${kind}.${group}` : kind);

/** A search of all groups takes a request for each, so it is remembered even if it finds nothing. */
async function searchAndRemember(api: Api, { done }: Searches, target: Target, gone?: Kind): Promise<Search> {
  const key = keyOf(target);
  const cached = done.get(key);
  let search: Search;
  if (gone) {
    // Most often it has moved to another version of its group.
    search = await discover(api, { ...target, group: gone.group });
    if (!search.kinds.length && !search.failure && !target.group) search = await discover(api, target);
  } else search = await (cached ? searchGroups(api, cached.unread, target.kind) : discover(api, target));
  // One group is cheap to search again, and then a kind is found as soon as it is installed.
  if (search.kinds.length || !target.group) done.set(key, search, { noUpdateTTL: cached !== undefined });
  else done.delete(key);
  return search;
}

/** Probes that look for the same kind at the same time share one search. */
async function sharedSearch({ probe, access }: Api, target: Target, gone?: Kind): Promise<Search> {
  const ofCluster = searches.get(access) ?? new Searches();
  searches.set(access, ofCluster);
  const cached = ofCluster.done.get(keyOf(target));
  if (cached && !gone && (cached.kinds.length || !cached.unread.length)) return cached;
  probe.enter('request', `asking ${access.server.authority} for the kind ${keyOf(target)}`);
  const search = (worker: Probe) =>
    searchAndRemember(new Api(worker, access, probe), ofCluster, target, gone).catch((error) => {
      throw error instanceof ProbeFailure ? error.with({ phase: error.phase ?? worker.timeline.phase }) : error;
    });
  return ofCluster.running.join(probe, `${keyOf(target)} ${probe.network.id}`, search).catch(blameIntermediary);
}

/** `gone` is what an earlier call returned, if the cluster no longer serves it. */
async function findKind(api: Api, target: Target, gone?: Kind): Promise<Kind> {
  const { text, kind: word, group } = target;
  const known = BUILT_IN.find((kind) => hasName(kind, word) && (group ?? kind.group) === kind.group);
  if (known) return known;
  const { kinds, failure } = await sharedSearch(api, target, gone);
  if (kinds.length > 1) throw invalidTarget(text, `is ambiguous: write ${kinds.map(fullName).join(' or ')}`);
  // One broken extension, such as a metrics server, must not hide the other groups' kinds.
  if (kinds[0]) return kinds[0];
  throw failure ?? invalidTarget(text, `has a kind that the cluster does not serve: ${keyOf(target)}`);
}

/** Calls `read` with the target's kind, and once more if the kind turns out to have moved. */
export async function withKind<T>(api: Api, target: Target, read: (kind: Kind) => Promise<T>): Promise<T> {
  const kind = await findKind(api, target);
  try {
    return await read(kind);
  } catch (error) {
    if (!(error instanceof NotServed)) throw error;
    const moved = await findKind(api, target, kind);
    if (collectionPath(moved, target.namespace) === collectionPath(kind, target.namespace)) throw error;
    return read(moved);
  }
}
