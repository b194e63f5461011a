import { asProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { TargetGroup } from '../prober.ts';
import { Api, apiFailure, type ListOptions } from './api.ts';
import { annotationOf, GATEWAY_API, type Surroundings, urlsOf } from './http-routes.ts';
import { collectionPath, withKind } from './kinds.ts';
import { accessFor } from './kubeconfig.ts';
import { namespaceOf, type Resource } from './resource.ts';
import type { Settings } from './settings.ts';
import { ANY, parseTarget } from './target.ts';

const MAX_TARGETS = 20_000;

/** The resources of a kind that are wanted, from all namespaces. A cluster that does not serve the kind has none. */
async function listAll(api: Api, type: string, options: ListOptions = {}, isWanted?: (resource: Resource) => boolean) {
  try {
    const target = parseTarget(`${type}/${ANY}/${ANY}`);
    return await withKind(api, target, (kind) => api.list(collectionPath(kind, ANY), options, isWanted));
  } catch (error) {
    if (asProbeFailure(error).reason === 'invalid_target') return [];
    throw error;
  }
}

/** Lists a kind when a route first refers to it, so Sonde's role needs only the kinds that are in use. */
function surroundings(api: Api): Surroundings {
  const lists = new Map<string, Map<string, Resource>>();
  async function find(type: string, path: string, options?: ListOptions) {
    if (!lists.has(type)) {
      const all = await listAll(api, type, options);
      lists.set(type, new Map(all.map((each) => [`${namespaceOf(each)}/${each.metadata.name}`, each])));
    }
    return lists.get(type)?.get(path);
  }
  return {
    parent: ({ kind, namespace, name }) => find(`${kind}.${GATEWAY_API}`, `${namespace}/${name}`),
    namespace: (name) => find('namespace', `/${name}`, { metadataOnly: true }),
  };
}

const isAnnotated = (route: Resource): boolean => annotationOf(route, 'probe') === 'true';

/** A group of URLs for each annotated HTTPRoute. */
export async function discoverRoutes(probe: Probe, settings: Settings): Promise<TargetGroup[]> {
  const api = new Api(probe, accessFor(settings));
  const routes = await listAll(
    api,
    `httproute.${GATEWAY_API}`,
    { labelSelector: settings.label_selector },
    isAnnotated,
  );
  const around = surroundings(api);
  const groups: TargetGroup[] = [];
  let count = 0;
  for (const route of routes) {
    const { origins, paths } = await urlsOf(route, around);
    count += origins.length * paths.length;
    if (count > MAX_TARGETS)
      throw apiFailure('body_too_large', `they have over ${MAX_TARGETS} URLs: set label_selector`);
    const targets = origins.flatMap((origin) => paths.map((path) => origin + path));
    const labels = { namespace: namespaceOf(route), httproute: route.metadata.name };
    const __param_module = annotationOf(route, 'probe-module') || undefined;
    if (targets.length) groups.push({ targets, labels: { ...labels, __param_module } });
    else probe.log.add('warn', `An annotated HTTPRoute has no ${origins.length ? 'path' : 'host'} to probe`, labels);
    await probe.scope.pause();
  }
  return groups;
}
