// An API server after the published reference: discovery, get, list with selectors and pages, and Status errors.
import { stringify } from 'yaml';
import { scratch } from './cleanup.ts';
import { answer, serveHttps } from './servers.ts';

export const TOKEN = 'token-of-the-probe';
export const base64 = (text) => Buffer.from(text).toString('base64');
export const ago = (seconds) => new Date(Date.now() - seconds * 1000).toISOString();

const KINDS = [
  ['v1', 'Pod'],
  ['v1', 'Secret'],
  ['v1', 'Service'],
  ['v1', 'ConfigMap'],
  ['v1', 'PersistentVolumeClaim'],
  ['v1', 'Node', false],
  ...['Deployment', 'StatefulSet', 'DaemonSet', 'ReplicaSet'].map((kind) => ['apps/v1', kind]),
  ['batch/v1', 'Job'],
  ['batch/v1', 'CronJob'],
  ['apiextensions.k8s.io/v1', 'CustomResourceDefinition', false],
  ['apiregistration.k8s.io/v1', 'APIService', false],
  ['shop.test/v1', 'Queue', true, ['qu']],
  ['shop.test/v1', 'Widget'],
  ['shop.test/v1', 'Deployment'],
  ['shop.test/v1alpha1', 'Region', false],
  ['other.test/v1', 'Widget'],
].map(([apiVersion, kind, namespaced = true, shortNames]) => {
  const singularName = kind.toLowerCase();
  return { apiVersion, kind, namespaced, shortNames, singularName, name: `${singularName}s` };
});

const json = (code, body) => answer(code, { 'content-type': 'application/json' }, JSON.stringify(body));
export const status = (code, message, details) =>
  json(code, { kind: 'Status', apiVersion: 'v1', metadata: {}, status: 'Failure', message, details, code });

/** `path` is `namespace/name` or `name`. */
export function resource(kind, path, { metadata, ...rest } = {}) {
  const [name, namespace] = path.split('/').reverse();
  const { apiVersion } = KINDS.find((each) => each.kind === kind);
  return { apiVersion, kind, metadata: { name, namespace, creationTimestamp: ago(3600), ...metadata }, ...rest };
}

/** `conditions({ Ready: 'False Reason' })` */
export const conditions = (states) =>
  Object.entries(states).map(([type, text]) => ({ type, status: text.split(' ')[0], reason: text.split(' ')[1] }));

export const deployment = (path, status = {}, metadata = {}) =>
  resource('Deployment', path, {
    metadata: { generation: 2, ...metadata },
    spec: { replicas: 2, progressDeadlineSeconds: 600, selector: { matchLabels: { app: path.split('/')[1] } } },
    status: {
      ...{ observedGeneration: 2, replicas: 2, updatedReplicas: 2, readyReplicas: 2, availableReplicas: 2 },
      conditions: conditions({ Available: 'True', Progressing: 'True NewReplicaSetAvailable' }),
      ...status,
    },
  });

export const pod = (path, status = {}, metadata = {}) =>
  resource('Pod', path, {
    metadata,
    status: { phase: 'Running', conditions: conditions({ Ready: status.phase ? 'False' : 'True' }), ...status },
  });

function groups() {
  const versions = [...new Set(KINDS.map(({ apiVersion }) => apiVersion))].filter((each) => each.includes('/'));
  return [...new Set(versions.map((each) => each.split('/')[0]))].map((name) => {
    const own = versions
      .filter((each) => each.startsWith(`${name}/`))
      .map((groupVersion) => ({ groupVersion, version: groupVersion.split('/')[1] }));
    return { name, versions: own, preferredVersion: own[0] };
  });
}

function list(objects, query, accept) {
  const terms = (name) =>
    (query.get(name)?.split(',') ?? []).map((term) => /^([\w./-]+)(?:(!?=)([\w./-]*))?$/.exec(term));
  const [labels, fields] = [terms('labelSelector'), terms('fieldSelector')];
  if ([...labels, ...fields].includes(null)) return status(400, 'unable to parse requirement');
  const fits =
    (values = {}) =>
    ([, key, operator, value]) =>
      operator ? (values[key] === value) === (operator === '=') : key in values;
  const all = objects.filter(
    ({ metadata, type }) =>
      labels.every(fits(metadata.labels)) && fields.every(fits({ type, 'metadata.name': metadata.name })),
  );
  const start = Number(query.get('continue')?.replace('a+b=', '') ?? 0);
  const end = start + Number(query.get('limit') ?? all.length);
  const items = all
    .slice(start, end)
    .map(({ kind, apiVersion, ...item }) =>
      accept.includes('as=PartialObjectMetadataList') ? { metadata: item.metadata } : item,
    );
  return json(200, { metadata: { continue: end < all.length ? `a+b=${end}` : undefined }, items });
}

function route({ objects }, { url, headers }) {
  const { pathname, searchParams } = new URL(url.replace(/^\/behind\/a\/gateway/, ''), 'https://api.test');
  const unknown = status(404, 'the server could not find the requested resource');
  if (pathname === '/apis') return json(200, { kind: 'APIGroupList', groups: groups() });
  const group = groups().find(({ name }) => pathname === `/apis/${name}`);
  if (group) return json(200, { kind: 'APIGroup', ...group });
  const [, core, other, namespace, plural, name] =
    /^\/(?:api\/(v1)|apis\/([^/]+\/[^/]+))(?:\/namespaces\/([^/]+))?(?:\/([^/]+))?(?:\/([^/]+))?$/.exec(pathname) ?? [];
  const kinds = KINDS.filter(({ apiVersion }) => apiVersion === (core ?? other));
  if (kinds.length && !plural) {
    const resources = kinds.flatMap((kind) => [{ ...kind, name: `${kind.name}/status` }, kind]);
    return json(200, { kind: 'APIResourceList', resources });
  }
  const kind = kinds.find((each) => each.name === plural);
  if (!kind || (namespace && !kind.namespaced)) return unknown;
  const found = objects.filter(
    (each) =>
      each.kind === kind.kind &&
      each.apiVersion === kind.apiVersion &&
      (!namespace || each.metadata.namespace === namespace),
  );
  if (!name) return list(found, searchParams, headers.accept);
  const one = found.find(({ metadata }) => metadata.name === name);
  return one ? json(200, one) : status(404, `${plural} "${name}" not found`, { name });
}

/** Set `objects`, `token`, or `intercept`, which may give a handler for a request. `kubeconfig` writes one for it. */
export async function serveCluster(pki, objects = [], tlsOptions = {}) {
  const cluster = { objects, token: TOKEN, intercept: undefined };
  const handle = (request, response) => {
    const isKnown = tlsOptions.requestCert || request.headers.authorization === `Bearer ${cluster.token}`;
    const handler = cluster.intercept?.(request) || (isKnown ? route(cluster, request) : status(401, 'Unauthorized'));
    handler(request, response);
  };
  const served = await serveHttps(pki.issue(), handle, tlsOptions);
  const folder = scratch();
  let written = 0;
  const kubeconfig = ({ user = { token: TOKEN }, server, name = `config-${written++}`, ...rest } = {}) =>
    folder.write(
      name,
      stringify({
        apiVersion: 'v1',
        kind: 'Config',
        'current-context': 'main',
        clusters: [
          { name: 'c', cluster: { server: served.url, 'certificate-authority-data': base64(pki.root.pem), ...server } },
        ],
        users: [
          { name: 'u', user },
          { name: 'unknown', user: { token: 'unknown-token' } },
        ],
        contexts: [
          { name: 'other', context: { cluster: 'c', user: 'unknown' } },
          { name: 'main', context: { cluster: 'c', user: 'u' } },
        ],
        ...rest,
      }),
    );
  return Object.assign(cluster, served, { folder, kubeconfig });
}
