// The API server without controllers, so that a status stays as a test sets it.
import net from 'node:net';
import { beforeAll, describe, expect, it } from 'vitest';
import { definition, manifest, podManifest, RUNNING, startControlPlane } from '../support/control-plane.ts';
import { base64 } from '../support/kubernetes.ts';
import { createPki } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { serveTcp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

let cluster;
beforeAll(async () => {
  cluster = await startControlPlane();
  await cluster.createNamespaces('shop', 'blog');
  await cluster.define(
    definition('shop.test', 'Queue', { shortNames: ['qu'] }),
    definition('shop.test', 'Region', { versions: ['v1alpha1'], scope: 'Cluster' }),
    definition('shop.test', 'Deployment'),
    definition('shop.test', 'Widget'),
    definition('other.test', 'Widget'),
  );
  await cluster.apply(
    manifest('shop.test/v1', 'Queue', 'shop/q'),
    manifest('shop.test/v1alpha1', 'Region', 'eu'),
    manifest('shop.test/v1', 'Deployment', 'shop/custom'),
    manifest('v1', 'ServiceAccount', 'shop/nobody'),
  );
});

const ask = (target, settings = {}, rest = {}) =>
  probe(moduleOf('kubernetes')({ kubeconfig: cluster.kubeconfig, ...settings }, { timeout: '60s', ...rest }), target);

const readiness = (result) =>
  Object.fromEntries(result.all('probe_kubernetes_ready').map(({ labels, value }) => [labels.name, value]));

/** Expects a resource to be ready, or else not to be for the reason that `says` gives. */
async function expectState(target, says) {
  const { verdict, message = '' } = await ask(target);
  expect([verdict, message]).toEqual(says ? ['unhealthy', expect.stringContaining(says)] : ['up', '']);
}

describe('kinds', () => {
  it.each([
    ...['Queue', 'queues', 'qu', 'queue.shop.test'].map((kind) => `${kind}/shop/q`),
    ...['region/eu', 'region//eu', 'regions.shop.test/*/eu', 'ns/shop', 'apiservice/v1.apps', 'crd/queues.shop.test'],
  ])('finds %s', async (target) => {
    expect((await ask(target)).verdict).toBe('up');
  });

  it.each([
    ['widget/shop/w', 'write Widget.other.test or Widget.shop.test'],
    ['gadget/shop/g', 'does not serve: gadget'],
    ['queue.gone.test/shop/q', 'does not serve: queue.gone.test'],
    ['pod/web', 'needs a namespace'],
    ['node/shop/a', 'a Node is in none'],
    ['helm/shop/a:b', 'no Helm release can have'],
  ])('refuses %s', async (target, message) => {
    expect(await ask(target)).toMatchObject({ verdict: 'invalid_target', message: expect.stringContaining(message) });
  });

  it.each([
    ['Gizmo', 'gizmo/shop/a'],
    ['Sprocket', 'sprocket.moving.test/*/*'],
  ])('follows a %s to a new version, as %s', async (kind, target) => {
    await cluster.define(definition('moving.test', kind, { versions: ['v1beta1'] }));
    await cluster.apply(manifest('moving.test/v1beta1', kind, 'shop/a'));
    await expectState(target);
    await cluster.define(definition('moving.test', kind, { versions: ['v1', 'v1beta1'] }));
    const old = `/apis/moving.test/v1beta1/${kind.toLowerCase()}s`;
    await eventually(() => expect(cluster.kubectl(['get', `--raw=${old}`])).rejects.toThrow('NotFound'));
    await expectState(target);
  });

  it('keeps a built-in kind’s rules from a custom kind of its name', async () => {
    expect((await ask('deployment.shop.test/shop/custom')).verdict).toBe('up');
  });
});

describe('refusals', () => {
  it('tells a wrong token from a role that is too small', async () => {
    const askWith = (token) => ask('pod/shop/*', { kubeconfig: cluster.kubeconfigWith(token) });
    expect(await askWith('wrong')).toMatchObject({ verdict: 'auth_failed', message: expect.stringContaining('(401)') });
    expect(await askWith(await cluster.tokenOf('shop', 'nobody'))).toMatchObject({
      verdict: 'auth_failed',
      message: expect.stringMatching(/\(403\).*cannot list resource/),
    });
  });

  it('passes on what the server says about a selector', async () => {
    const result = await ask('pod/*/*', { label_selector: 'a=b&watch=1' });
    expect(result).toMatchObject({ verdict: 'config_error', message: expect.stringContaining('b&watch') });
  });
});

describe('matching', () => {
  beforeAll(() =>
    cluster.applyWithStatus(
      podManifest('shop/web', RUNNING, { labels: { tier: 'front', constructor: 'x' } }),
      podManifest('shop/api', { phase: 'Pending' }, { labels: { tier: 'back' } }),
      podManifest('blog/web', RUNNING),
    ),
  );

  it.each([
    ['pod/*/*', 'tier', 2, 'unhealthy'],
    ['pod/blog/*', '', 1, 'up'],
    ['pod/*/web', '', 2, 'up'],
    ['pod/*/*', 'tier in (front, side)', 1, 'up'],
    ['pod/shop/web', 'tier=front', 1, 'up'],
  ])('%s with "%s" finds %i', async (target, label_selector, count, verdict) => {
    const result = await ask(target, { label_selector });
    expect([result.value('probe_kubernetes_resources'), result.verdict]).toEqual([count, verdict]);
    expect(result.all('probe_kubernetes_ready')).toHaveLength(count);
  });

  it.each([
    ['deployment/shop/gone', '', 'Deployment shop/gone does not exist', { gone: 0 }],
    ['queue/shpo/gone', '', 'Queue shpo/gone does not exist', { gone: 0 }],
    ['ns/gone', '', 'Namespace gone does not exist', { gone: 0 }],
    ['pod/blog/web', 'tier=front', 'Pod blog/web does not exist with the labels tier=front', { web: 0 }],
    ['pod/shpo/*', '', 'nothing matches pod/shpo/*', {}],
    ['pod/*/*', 'tier=frnt', 'nothing matches pod/*/* with the labels tier=frnt', {}],
    ['helm/shop/gone', '', 'Helm shop/gone does not exist', { gone: 0 }],
    ['node/*', '', 'nothing matches node/*', {}],
  ])('is down when %s with "%s" finds nothing', async (target, label_selector, message, series) => {
    const result = await ask(target, { label_selector });
    expect(result).toMatchObject({ verdict: 'unhealthy', message });
    expect(readiness(result)).toEqual(series);
  });

  it('gives the resources to checks', async () => {
    const checks = [
      'kubernetes.resources.all(r, r.ready && r.object.spec.containers[0].image == "app:1")',
      'kubernetes.resources[1].object.metadata.labels.tier == "front"',
      'kubernetes.resources.size() > 2',
    ];
    const result = await ask('pod/*/web', {}, { checks });
    expect(result.all('probe_check_success').map(({ value }) => value)).toEqual([1, 1, 0]);
    expect(result.verdict).toBe('check_failed');
  });

  it('reads every page of a long list, compressed and over one connection', async () => {
    const data = { text: 'x'.repeat(4000) };
    const items = Array.from({ length: 300 }, (_, index) => manifest('v1', 'ConfigMap', `blog/c${index}`, { data }));
    await cluster.apply(...items);
    let bytes = 0;
    const relay = await serveTcp((socket) => {
      const onward = net.connect(6443, '127.0.0.1').on('error', () => {});
      onward.on('data', (chunk) => {
        bytes += chunk.length;
      });
      socket.pipe(onward).pipe(socket);
    });
    const kubeconfig = cluster.kubeconfigWith(cluster.token, `https://${relay.address}`);
    // The first probe also searches for the kind.
    await ask('configmap/blog/c0', { kubeconfig });
    relay.accepted = 0;
    const result = await ask('configmap/blog/*', { kubeconfig });
    expect([result.value('probe_kubernetes_resources'), relay.accepted]).toEqual([300, 1]);
    expect(bytes).toBeLessThan((300 * 4000) / 5);
  });
});

describe('the Gateway API', () => {
  const GROUP = 'gateway.networking.k8s.io';
  const is = (type, status = 'True', reason = type, observedGeneration = 1) => ({
    type,
    status,
    reason,
    observedGeneration,
  });
  const programmed = [is('Accepted'), is('Programmed')];
  const gateway = (...conditions) => ({
    status: { conditions: programmed, listeners: [{ name: 'https', conditions }] },
  });
  const parent = (name, ...conditions) => ({ parentRef: { name, namespace: 'shop' }, conditions });
  const route = (names, ...parents) => ({ spec: { parentRefs: names.map((name) => ({ name })) }, status: { parents } });
  const attached = parent('a', is('Accepted'), is('ResolvedRefs'));
  // The Gateway API's own definition gives each new Gateway this status.
  const pending = {
    conditions: ['Accepted', 'Programmed'].map((type) => ({ type, status: 'Unknown', reason: 'Pending' })),
  };

  const cases = [
    ['Gateway', 'programmed', gateway(...programmed, is('Conflicted', 'False'))],
    ['Gateway', 'pending', { status: pending }, 'Accepted is Unknown (Pending)'],
    ['Gateway', 'without-status', {}, 'no controller has taken it'],
    [
      'Gateway',
      'without-certificate',
      gateway(is('Programmed', 'False'), is('ResolvedRefs', 'False', 'InvalidCertificateRef')),
      'for the listener https, ResolvedRefs is False (InvalidCertificateRef)',
    ],
    ['Gateway', 'conflicted', gateway(is('Conflicted', 'True', 'HostnameConflict')), 'HostnameConflict'],
    ['Gateway', 'edited', gateway(), 'generation 2, and its controller has seen 1'],
    ['HTTPRoute', 'attached', route(['a'], attached)],
    ['HTTPRoute', 'moved', route(['a'], parent('former', is('Accepted', 'False')), attached)],
    [
      'HTTPRoute',
      'refused',
      route(['a', 'b'], attached, parent('b', is('Accepted', 'False', 'NoMatchingParent'))),
      'for Gateway shop/b, Accepted is False',
    ],
    [
      'HTTPRoute',
      'without-backend',
      route(['a'], parent('a', is('Accepted'), is('ResolvedRefs', 'False', 'BackendNotFound'))),
      'BackendNotFound',
    ],
    [
      'HTTPRoute',
      'partly-dropped',
      route(['a'], parent('a', is('Accepted'), is('PartiallyInvalid'))),
      'PartiallyInvalid is True',
    ],
    ['HTTPRoute', 'misspelt', route(['a', 'typo'], attached), 'no controller has attached it to Gateway shop/typo'],
    ['HTTPRoute', 'alone', route([]), 'it has no parent'],
    ['HTTPRoute', 'edited', route(['a'], attached), 'generation 2, and its controller has seen 1'],
    ['HTTPRoute', 'edited-and-seen', route(['a'], parent('a', is('Accepted', 'True', 'Accepted', 2), is('Custom')))],
  ];

  beforeAll(async () => {
    await cluster.define(definition(GROUP, 'Gateway'), definition(GROUP, 'HTTPRoute'));
    await cluster.apply(
      ...cases.map(([kind, name, content]) => manifest(`${GROUP}/v1`, kind, `shop/${name}`, content)),
    );
    for (const [kind, name] of cases.filter(([, name]) => name.startsWith('edited')))
      await cluster.patch(`${kind}/shop/${name}`, { spec: { hostnames: ['site.test'] } });
  });

  it.each(cases)('judges the %s %s', (kind, name, _, says) => expectState(`${kind}.${GROUP}/shop/${name}`, says));
});

describe('volumes', () => {
  const volume = (name, status) =>
    manifest('v1', 'PersistentVolume', name, {
      spec: { capacity: { storage: '1Gi' }, accessModes: ['ReadWriteOnce'], hostPath: { path: '/disk' } },
      status,
    });
  const attachment = (name, status) =>
    manifest('storage.k8s.io/v1', 'VolumeAttachment', name, {
      spec: { attacher: 'disk.test', nodeName: 'worker', source: { persistentVolumeName: 'bound' } },
      status,
    });
  const snapshot = (path, status) => manifest('snapshot.storage.k8s.io/v1', 'VolumeSnapshot', path, { status });

  beforeAll(async () => {
    await cluster.applyWithStatus(
      ...['Available', 'Bound', 'Released', 'Pending'].map((phase) => volume(phase.toLowerCase(), { phase })),
      volume('failed', { phase: 'Failed', message: 'it cannot be deleted' }),
      attachment('attached', { attached: true }),
      attachment('refused', { attached: false, attachError: { message: 'too many disks' } }),
    );
    await cluster.define(definition('snapshot.storage.k8s.io', 'VolumeSnapshot'));
    await cluster.apply(
      snapshot('shop/taken', { readyToUse: true }),
      snapshot('shop/lost', { readyToUse: false, error: { message: 'no space' } }),
    );
  });

  it.each([
    ...['pv/available', 'pv/bound', 'pv/released', 'volumeattachment/attached', 'volumesnapshot/shop/taken'].map(
      (target) => [target, ''],
    ),
    ['pv/pending', 'its phase is Pending'],
    ['pv/failed', 'it has failed (it cannot be deleted)'],
    ['volumeattachment/refused', 'it is not attached (too many disks)'],
    ['volumesnapshot/shop/lost', 'it is not ready to use (no space)'],
  ])('judges %s', expectState);
});

const HIDDEN = 'the-database-password';

describe('Helm', () => {
  const revision = (path, version, status) =>
    manifest('v1', 'Secret', `${path}.v${version}`, {
      metadata: { labels: { owner: 'helm', name: path.split('/')[1], version: String(version), status } },
      type: 'helm.sh/release.v1',
      data: { release: base64(HIDDEN.repeat(1000)) },
    });
  beforeAll(() =>
    cluster.apply(
      revision('shop/web', 10, 'failed'),
      revision('shop/web', 9, 'deployed'),
      revision('shop/job', 1, 'pending-install'),
      revision('blog/web', 1, 'superseded'),
      revision('blog/web', 2, 'deployed'),
      revision('blog/old', 1, 'uninstalled'),
    ),
  );

  it('goes by the highest revision, and fetches only metadata', async () => {
    const { message, sonde } = await ask('helm/shop/web');
    expect(message).toBe('Helm shop/web is not ready: revision 10 is failed, not deployed');
    const { text } = await sonde.get('/probe?module=m&target=helm/shop/web&debug=true');
    expect(Number(/bytes=(\d+)/.exec(text)[1])).toBeLessThan(HIDDEN.length * 1000);
    expect((await ask('helm/blog/web', {}, { checks: ['kubernetes.resource.revision == 2'] })).verdict).toBe('up');
    expect((await ask('helm/*/*')).all('probe_kubernetes_ready').map(({ value }) => value)).toEqual([1, 0, 0]);
  });

  it('leaves an uninstalled release out of *, but not when named', async () => {
    await expectState('helm/blog/*');
    await expectState('helm/blog/old', 'is uninstalled');
  });

  it('lets no selector pass off an older revision', async () => {
    const settings = { label_selector: 'status=deployed' };
    expect((await ask('helm/shop/web', settings)).verdict).toBe('unhealthy');
    expect((await ask('helm/blog/web', settings)).verdict).toBe('up');
  });

  it('shows nothing secret', () => expectNothingSecret('helm/blog/web'));
});

async function expectNothingSecret(target) {
  const { sonde, text, verdict } = await ask(target, {}, { checks: ['!has(kubernetes.resource.object.data)'] });
  const pages = await Promise.all(
    ['format=json', 'debug=true'].map((query) => sonde.get(`/probe?module=m&target=${target}&${query}`)),
  );
  expect(verdict).toBe('up');
  expect(JSON.parse(pages[0].text).results[0].facts.kubernetes.resource.object.metadata.namespace).toBe('blog');
  const shown = [text, ...pages.map((page) => page.text), ...sonde.logs].join();
  for (const secret of [HIDDEN, base64(HIDDEN), cluster.token]) expect(shown).not.toContain(secret);
}

describe('Secrets', () => {
  const pki = createPki();
  const leaf = pki.issue({ to: 20 });
  const expired = pki.issue({ from: -9, to: -1 });
  const damaged = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';
  const tlsSecret = (path, pem, data = {}) =>
    manifest('v1', 'Secret', path, {
      metadata: { labels: { name: path.split('/')[1] }, annotations: { 'kapp.k14s.io/original': HIDDEN } },
      type: 'kubernetes.io/tls',
      data: { 'tls.crt': base64(pem), 'tls.key': base64(HIDDEN), ...data },
    });

  beforeAll(() => {
    const items = [
      tlsSecret('blog/site', leaf.cert, { 'ca.crt': base64(expired.pem) }),
      manifest('v1', 'Secret', 'blog/db', { data: { password: base64(HIDDEN) } }),
      manifest('v1', 'ServiceAccount', 'blog/noted', { note: HIDDEN }),
      tlsSecret('shop/expiring', leaf.pem),
      tlsSecret('shop/expired', expired.pem),
      tlsSecret('shop/empty', ''),
      tlsSecret('shop/damaged', damaged + pki.intermediate.pem),
    ];
    // Without --server-side, kubectl copies each manifest into an annotation.
    const list = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return cluster.kubectl(['apply', '--validate=false', '--filename=-'], list);
  });

  it('gives the certificates of TLS Secrets, and judges tls.crt', async () => {
    const result = await ask('secret/blog/*', {}, { checks: ['kubernetes.certificates.size() == 3'] });
    expect([result.verdict, readiness(result)]).toEqual(['up', { site: 1 }]);
    const labels = { source: 'blog/site/tls.crt', chain_pos: '0', fingerprint_sha256: leaf.fingerprint };
    expect(result.value('probe_tls_cert_not_after_timestamp_seconds', labels)).toBe(leaf.notAfter);
  });

  it.each([
    ['cert_expiring', 'expiring'],
    ['cert_expired', 'expiring,expired'],
    ['unhealthy', 'empty'],
    ['unhealthy', 'damaged'],
  ])('fails with %s for %s', async (verdict, names) => {
    const result = await ask('secret/shop/*', { min_validity: '30d', label_selector: `name in (${names})` });
    expect([result.verdict, result.value('probe_kubernetes_resources')]).toEqual([verdict, names.split(',').length]);
  });

  it.each(['secret/blog/site', 'Secrets/blog/*', 'secret/blog/db', 'sa/blog/noted'])(
    'shows nothing secret for %s',
    expectNothingSecret,
  );
});
