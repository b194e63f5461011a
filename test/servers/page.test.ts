// The page in Chromium, which is found on the PATH or in CHROMIUM.
import { chromium } from 'playwright-core';
import { afterEach, expect, it } from 'vitest';
import { atEnd, scratch } from '../support/cleanup.ts';
import { startNginx } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { mustRun } from '../support/process.ts';
import { answer, routes, serveHttps } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const [http, tcp] = ['http', 'tcp'].map(moduleOf);
const HOSTILE = `"'><img src=x onerror=alert(1)>`;
const pki = createPki();
const site = await serveHttps(pki.issue({ subject: { CN: HOSTILE }, to: 12.5 }), routes({ '/down': answer(503) }));
const config = {
  modules: {
    http_2xx: http({ tls_config: pki.trust }),
    method: http({ tls_config: pki.trust }, { allow_params: ['method'], timeout: '30s' }),
    [HOSTILE]: tcp(),
  },
  suites: {
    shop: {
      components: {
        site: { module: 'http_2xx', target: site.url },
        storage: { components: { db: { module: HOSTILE, target: '127.0.0.1:1' } } },
      },
    },
  },
};
const sonde = await startSonde(config);
const home = `http://${sonde.address}/`;

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? (await mustRun(['sh', '-c', 'command -v chromium'])).trim(),
  args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
});
atEnd(() => browser.close());

const problems = [];
afterEach(async () => {
  for (const context of browser.contexts()) await context.close();
  expect(problems.splice(0)).toEqual([]);
});

/** Chromium reports a breach of the policy, or a file that failed to load, on the console. */
async function visit(url, { root = new URL(url).origin, ...options } = {}) {
  const page = await (await browser.newContext(options)).newPage();
  page.on('console', (message) => problems.push(message.text()));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(dialog.message()) && dialog.dismiss());
  page.on('request', (request) => request.url().startsWith(root) || problems.push(request.url()));
  await page.goto(url);
  return page;
}

const resultOf = (page) => page.getByRole('article').innerText();
const backgroundOf = (page) => page.evaluate(() => getComputedStyle(document.body).backgroundColor);

it.each([true, false])('runs a probe by keyboard, with JavaScript %s', async (javaScriptEnabled) => {
  const page = await visit(javaScriptEnabled ? home : `${home}?view=probes`, { javaScriptEnabled });
  await page.locator('[name=target]:focus').waitFor();
  await page.keyboard.type(`${site.url}/down`);
  await page.keyboard.press('Tab');
  await page.keyboard.type('www.site.test');
  await page.keyboard.press('Enter');
  expect(await resultOf(page)).toMatch(/http_status in phase.*onerror=alert\(1\).*12 days left/s);
  expect(site.requests.at(-1).sni).toBe('www.site.test');
  expect((await page.locator('.waterfall tr', { hasText: 'tls' }).locator('rect').boundingBox()).width).toBeGreaterThan(
    1,
  );
  await page.locator('summary', { hasText: 'Log' }).press('Enter');
  expect(await resultOf(page)).toContain('Beginning probe');
  expect(await page.locator('main img').count()).toBe(0);
});

it.each([true, false])('offers a module’s parameters, with JavaScript %s', async (javaScriptEnabled) => {
  const page = await visit(home, { javaScriptEnabled });
  await page.locator('select').press('ArrowDown');
  if (!javaScriptEnabled) await page.getByRole('button', { name: 'Probe' }).press('Enter');
  await page.getByRole('textbox', { name: 'method' }).fill('PUT');
  await page.getByRole('textbox', { name: 'Target' }).fill(site.url);
  await page.keyboard.press('Enter');
  await page.waitForURL(/method=PUT/);
  expect(site.requests.at(-1).method).toBe('PUT');
});

it('copies a curl line that runs, and scrape jobs that promtool accepts', async () => {
  const page = await visit(home, { permissions: ['clipboard-read', 'clipboard-write'] });
  async function copy(name) {
    const button = page.getByRole('button', { name: `Copy the ${name}` });
    await button.press('Enter');
    await button.getByText('Copied').waitFor();
    return page.evaluate(() => navigator.clipboard.readText());
  }
  for (const [query, output] of [
    [{ module: 'method', target: `${site.url}/it's?a=[b]`, method: 'HEAD' }, 'probe_success 1'],
    [{ target: `${site.url}/?a=b` }, 'probe_success 1'],
    [{ module: HOSTILE, target: site.address }, 'probe_success 1'],
    [{ suite: 'shop' }, '"name":"shop"'],
  ]) {
    await page.goto(`${home}?${new URLSearchParams(query)}`);
    await page.getByText('Curl line and scrape job').click();
    expect(await mustRun(['sh', '-c', await copy('curl line')])).toContain(output);
    const file = scratch().write('prometheus.yml', await copy('scrape job'));
    expect(await mustRun(['promtool', 'check', 'config', file])).toContain('SUCCESS');
  }
});

const prefixed = await startSonde(config, { routePrefix: '/a/b' });
const stripped = await startSonde(config, { externalUrl: 'http://127.0.0.1:8080/sonde', routePrefix: '/' });
await startNginx(
  8080,
  () =>
    `server { listen 127.0.0.1:8080; rewrite ^/sonde/?(.*) /$1 break; location / { proxy_pass http://${stripped.address}; } }`,
);

it.each([
  ['under a prefix', `http://${prefixed.address}/a/b`, '/'],
  ['at an unknown path under a prefix', `http://${prefixed.address}/a/b`, '/no/such/path'],
  ['behind a proxy that strips a prefix', 'http://127.0.0.1:8080/sonde', ''],
  ['at an unknown path behind that proxy', 'http://127.0.0.1:8080/sonde', '/health'],
])('works %s', async (_, root, path) => {
  const page = await visit(root + path, { root });
  const follow = (name) => page.getByRole('link', { name }).first().click();
  expect(await backgroundOf(page)).toBe('rgb(245, 246, 248)');
  await page.getByRole('textbox', { name: 'Target' }).fill(site.url);
  await page.keyboard.press('Enter');
  expect(await resultOf(page)).toContain('HTTP 200');
  await follow('Suites');
  await page.getByRole('button', { name: 'Run shop' }).click();
  expect(await resultOf(page)).toContain('connection_refused');
  await follow('Probes');
  await follow(/^Failed/);
  await follow('Targets');
  await follow(/^Down/);
  await follow('127.0.0.1:1');
  expect(await resultOf(page)).toContain('connection_refused in phase connect');
  const logs = await page.getByRole('link', { name: 'Debug text' }).evaluate((link) => link.href);
  expect(logs).toContain(`${root}/logs?id=`);
  expect(await (await fetch(logs)).text()).toMatch(/^Probe failed/);
});

it('opens on the targets, with a mark for each recent verdict', async () => {
  const own = await startSonde(config);
  for (const target of [site.url, ...Array(3).fill(`${site.url}/down`)]) await own.probe('http_2xx', target);
  const page = await visit(`http://${own.address}/`);
  const [down, up] = await page.locator('.targets tbody tr').all();
  expect(await down.innerText()).toMatch(/^DOWN.*http_status.*12 days left/s);
  const heightOf = async (row, name) => (await row.getByRole('img', { name }).locator('i').last().boundingBox()).height;
  expect(await heightOf(down, '3 of the last 3 failed')).toBeGreaterThan(await heightOf(up, '0 of the last 1 failed'));
  await down.getByRole('link', { name: 'Probe' }).click();
  expect(await resultOf(page)).toContain('HTTP 503');
});

it('follows the colour scheme, also under a web config’s own policy', async () => {
  const headers = { 'Content-Security-Policy': "default-src 'self'" };
  const webConfigFile = scratch().write('web.yml', JSON.stringify({ http_server_config: { headers } }));
  const { address } = await startSonde(config, { webConfigFile });
  expect(await backgroundOf(await visit(`http://${address}/`, { colorScheme: 'dark' }))).toBe('rgb(16, 19, 24)');
});

it.each([320, 850])('fits a screen of %i pixels in every view', async (width) => {
  const page = await visit(home, { viewport: { width, height: 700 } });
  const long = `${site.url}/down?${'x'.repeat(300)}`;
  for (const query of [
    `target=${long}`,
    '',
    'view=probes',
    'view=modules',
    'module=method',
    'view=suites',
    'suite=shop&run=true',
  ]) {
    await page.goto(`${home}?${query}`);
    for (const summary of await page.locator('summary').all()) await summary.click();
    expect(await page.evaluate(() => document.documentElement.scrollWidth), query).toBeLessThanOrEqual(width);
  }
});
