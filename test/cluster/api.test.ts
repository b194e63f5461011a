import { beforeAll, describe, expect, it } from 'vitest';
import { definition, manifest, startControlPlane } from '../support/control-plane.ts';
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
