// A real Kubernetes control plane on 127.0.0.1:6443. It has no kubelet, so a test makes Nodes and sets pods' statuses itself.
import { existsSync } from 'node:fs';
import { atEnd, scratch } from './cleanup.ts';
import { certificate, newKeys } from './pki.ts';
import { eventually, mustRun, start } from './process.ts';

const PROGRAMS = '/opt/sonde-test-servers/kubernetes/bin';
const SERVER = 'https://127.0.0.1:6443';
const ADMIN_TOKEN = 'token-of-the-admin';

/** They would take many seconds over a graceful shutdown. */
function startProgram(name, flags, cwd) {
  const started = start([`${PROGRAMS}/${name}`, ...flags], { cwd });
  atEnd(() => started.child.kill('SIGKILL'));
  return started;
}

/** An object for `apply`. `path` is `namespace/name` or `name`. */
export function manifest(apiVersion, kind, path, { metadata, ...rest } = {}) {
  const [name, namespace] = path.split('/').reverse();
  return { apiVersion, kind, metadata: { name, namespace, ...metadata }, ...rest };
}

export const podManifest = (path, status, metadata = {}) =>
  manifest('v1', 'Pod', path, { metadata, spec: { containers: [{ name: 'app', image: 'app:1' }] }, status });

export const RUNNING = { phase: 'Running', conditions: [{ type: 'Ready', status: 'True' }] };

/** A custom kind that takes any content, a status too. Only the first of `versions` is served. */
export const definition = (group, kind, { versions = ['v1'], scope = 'Namespaced', shortNames = [] } = {}) =>
  manifest('apiextensions.k8s.io/v1', 'CustomResourceDefinition', `${kind.toLowerCase()}s.${group}`, {
    // A group under k8s.io needs this annotation.
    metadata: { annotations: { 'api-approved.kubernetes.io': 'unapproved, for a test' } },
    spec: {
      group,
      scope,
      names: { kind, plural: `${kind.toLowerCase()}s`, shortNames },
      versions: versions.map((name, index) => ({
        name,
        served: index === 0,
        storage: index === 0,
        schema: { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } },
      })),
    },
  });

/** Starts etcd and the API server, and the controller manager with the `controllers` named. One runs at a time. */
export async function startControlPlane({ controllers = [] } = {}) {
  if (!existsSync(`${PROGRAMS}/kube-apiserver`)) throw new Error('run `scripts/install-test-servers.sh cluster` first');
  const folder = scratch();
  const root = certificate({ subject: { CN: 'Cluster CA' }, ca: true });
  const { cert, key } = certificate({ issuer: root });
  const caFile = folder.write('ca.crt', root.pem);
  const accountKey = folder.write('accounts.key', newKeys().privateKey.export({ type: 'sec1', format: 'pem' }));

  let written = 0;
  /** Writes a kubeconfig, and gives its path. */
  const kubeconfigWith = (token, server = SERVER) =>
    folder.write(
      `kubeconfig-${written++}`,
      JSON.stringify({
        'current-context': 'test',
        contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
        clusters: [{ name: 'test', cluster: { server, 'certificate-authority': caFile } }],
        users: [{ name: 'test', user: { token } }],
      }),
    );
  const kubeconfig = kubeconfigWith(ADMIN_TOKEN);

  /** Runs as the admin, and gives the standard output. */
  const kubectl = (words, input = '') =>
    mustRun([`${PROGRAMS}/kubectl`, `--kubeconfig=${kubeconfig}`, `--cache-dir=${folder.at('cache')}`, ...words], {
      input,
    });

  const etcd = 'http://127.0.0.1:2379';
  const etcdFlags = [
    `--listen-client-urls=${etcd}`,
    `--advertise-client-urls=${etcd}`,
    '--listen-peer-urls=http://127.0.0.1:2380',
    '--unsafe-no-fsync',
  ];
  const apiServerFlags = [
    `--etcd-servers=${etcd}`,
    '--bind-address=127.0.0.1',
    // Without a default route, it cannot find an address of its own.
    '--advertise-address=127.0.0.1',
    '--endpoint-reconciler-type=none',
    '--service-cluster-ip-range=10.96.0.0/16',
    `--tls-cert-file=${folder.write('server.crt', cert)}`,
    `--tls-private-key-file=${folder.write('server.key', key)}`,
    `--token-auth-file=${folder.write('tokens.csv', `${ADMIN_TOKEN},admin,admin,system:masters\n`)}`,
    '--authorization-mode=RBAC',
    '--service-account-issuer=https://api.test',
    `--service-account-key-file=${accountKey}`,
    `--service-account-signing-key-file=${accountKey}`,
    // These two wait for controllers that may not be running.
    '--disable-admission-plugins=ServiceAccount,TaintNodesByCondition',
  ];
  const servers = [
    startProgram('etcd', etcdFlags, folder.path),
    startProgram('kube-apiserver', apiServerFlags, folder.path),
  ];
  await eventually(() => kubectl(['get', '--raw=/readyz']), 100_000).catch((error) => {
    throw new Error([error.message, ...servers.map(({ output }) => output.slice(-2000))].join('\n'));
  });
  if (controllers.length) {
    const flags = [`--kubeconfig=${kubeconfig}`, '--leader-elect=false', '--secure-port=0', '--kube-api-qps=200'];
    startProgram('kube-controller-manager', [...flags, `--controllers=${controllers.join()}`], folder.path);
  }

  const applyWith = (flags, items) =>
    kubectl(
      ['apply', '--server-side', '--force-conflicts', '--validate=false', '--filename=-', ...flags],
      JSON.stringify({ apiVersion: 'v1', kind: 'List', items }),
    );
  const apply = (...items) => applyWith([], items);

  /** `kind/namespace/name` or `kind/name` as kubectl's arguments. Without a name, all in the namespace. */
  function select(target) {
    const [kind, ...path] = target.split('/');
    const [name, namespace = 'default'] = path.reverse();
    return [`--namespace=${namespace}`, name ? `${kind}/${name}` : kind];
  }
  const patch = (target, change, ...flags) =>
    kubectl(['patch', ...select(target), '--type=merge', `--patch=${JSON.stringify(change)}`, ...flags]);

  return {
    url: SERVER,
    token: ADMIN_TOKEN,
    caFile,
    kubeconfig,
    kubeconfigWith,
    kubectl,
    apply,
    /** For built-in kinds, whose `status` a plain `apply` ignores. */
    async applyWithStatus(...items) {
      await apply(...items);
      await applyWith(['--subresource=status'], items);
    },
    patch,
    setStatus: (target, status) => patch(target, { status }, '--subresource=status'),
    read: async (target) => JSON.parse(await kubectl(['get', ...select(target), '--output=json'])),
    createNamespaces: (...names) => apply(...names.map((name) => manifest('v1', 'Namespace', name))),
    tokenOf: async (namespace, account) =>
      (await kubectl(['create', 'token', account, `--namespace=${namespace}`])).trim(),
    /** Applies definitions, and waits until discovery lists their kinds. */
    async define(...definitions) {
      await apply(...definitions);
      for (const { spec } of definitions) {
        await eventually(async () => {
          const { resources } = JSON.parse(
            await kubectl(['get', `--raw=/apis/${spec.group}/${spec.versions[0].name}`]),
          );
          if (!resources.some(({ kind }) => kind === spec.names.kind)) throw new Error(`no kind ${spec.names.kind}`);
          await kubectl(['get', `${spec.names.plural}.${spec.group}`]);
        });
      }
    },
  };
}
