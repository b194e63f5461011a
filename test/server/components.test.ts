import { rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { parseExposition } from '../support/exposition.ts';
import { eventually, startExporter } from '../support/process.ts';
import { answer, routes, serveHttp } from '../support/servers.ts';
import { startSonde } from '../support/sonde.ts';

const site = await serveHttp(routes({ '/admin': answer(401) }));
const CONFIG = `vars: {site: "http://127.0.0.1:1"}
modules:
  web: {prober: http, allow_params: [method]}
  slow: {extends: web, timeout: 20s}
suites:
  shop:
    interval: 1m
    components:
      admin: {module: web, target: !expand "\${site}/admin", with: {http: {valid_status_codes: [401]}}}
      often: {module: web, target: !expand "\${site}/admin", interval: 5s}
      group: {components: {slow: {module: slow, target: !expand "\${site}", hostname: shop.test}}}
`;

describe.each([[[]], [['--workers=2']]])('with the flags %j', async (flags) => {
  const sonde = await startExporter(scratch().write('c.yml', CONFIG), { flags: [`--var=site=${site.url}`, ...flags] });
  const get = async (path) => (await fetch(sonde.url + path)).text();
  if (flags.length) await eventually(async () => expect(await get('/metrics')).toMatch(/^sonde_workers\w* 2$/m));

  it('a component runs as the config has it, whatever the request says', async () => {
    const others = '&module=slow&target=http://127.0.0.1:1&hostname=other.test&method=DELETE';
    expect(parseExposition(await get(`/probe?component=shop/admin${others}`)).verdict).toBe('up');
    expect(site.requests.at(-1)).toMatchObject({ method: 'GET', url: '/admin', headers: { host: site.address } });
    expect(parseExposition(await get('/probe?component=shop/often')).verdict).toBe('http_status');
    expect(JSON.parse(await get('/health/shop/admin')).success).toBe(true);
  });
});

describe('a component', async () => {
  const sonde = await startSonde(CONFIG.replace('http://127.0.0.1:1', site.url));

  it.each([
    ['shop/admn', /^Unknown component "shop\/admn"; did you mean "shop\/admin"/],
    ['shop/group', /is a group: name one of its probes, such as "shop\/group\/slow"/],
  ])('named %s is a bad request', async (path, sentence) => {
    expect(await sonde.get(`/probe?component=${path}`)).toMatchObject({
      status: 400,
      text: expect.stringMatching(sentence),
    });
  });

  it('gets a scrape timeout that fits its interval and its module', async () => {
    const groups = JSON.parse((await sonde.get('/sd')).text);
    expect(
      groups.map(({ labels }) => [labels.__param_component, labels.__scrape_interval__, labels.__scrape_timeout__]),
    ).toEqual([
      ['shop/admin', '1m', '10s'],
      ['shop/often', '5s', '5s'],
      ['shop/group/slow', '1m', '21s'],
    ]);
  });

  it.each(['/config', '/?suite=shop/admin', '/?component=shop/admin', '/probe?component=shop/admin&debug=true'])(
    'shows what it runs at %s',
    async (path) => {
      expect((await sonde.get(path)).text).toMatch(
        /prober: http\s+allow_params:\s+- method\s+http:\s+valid_status_codes:\s+- 401/,
      );
    },
  );

  it('has a row of its own on the page, beside one with the same module and target', async () => {
    for (const name of ['admin', 'often']) await sonde.get(`/probe?component=shop/${name}`);
    expect((await sonde.get('/')).text.match(/href="\?component=[^"]*/g)).toEqual([
      'href="?component=shop/often',
      'href="?component=shop/admin',
    ]);
  });
});

describe('!file', () => {
  const echo = (request, response) =>
    answer(200, {}, `got ${request.headers.authorization} at ${request.url}`)(request, response);

  it.each([[[]], [['--workers=2']]])(
    'follows its file, hides each content, and fails only its own probes, with %j',
    async (flags) => {
      const { write, at } = scratch();
      const { url, requests } = await serveHttp(echo);
      const config = `modules:
  plain: {prober: http}
  base: {prober: http, http: {bearer_token: !file ${at('token')}, fail_if_body_matches_regexp: [got]}}
  m: {extends: base}
suites: {s: {components: {c: {module: plain, target: !file ${at('target')}}}}}`;
      const sonde = await startExporter(write('c.yml', config), { flags });
      const get = async (path) => (await fetch(sonde.url + path)).text();
      const verdicts = async () => [
        (await sonde.probe('m', url)).verdict,
        parseExposition(await get('/probe?component=s/c')).verdict,
        (await sonde.probe('plain', url)).verdict,
      ];
      expect(await verdicts()).toEqual(['config_error', 'config_error', 'up']);
      expect(sonde.output).toMatch(/c.yml:3: modules.base.http.bearer_token: cannot read .*token: no such file/);

      for (const secret of ['first-SECRET', 'other-HIDDEN']) {
        write('token', `${secret}\n`);
        write('target', `${url}/${secret}-path\r\n`);
        await eventually(async () => {
          expect(await verdicts()).toEqual(['body_mismatch', 'up', 'up']);
          expect([requests.at(-3).headers.authorization, requests.at(-2).url]).toEqual([
            `Bearer ${secret}`,
            `/${secret}-path`,
          ]);
        });
        const pages = await Promise.all(
          ['/config', '/sd', '/', '/?suite=s', '/logs?id=5', `/probe?module=m&target=${url}&debug=true`].map(get),
        );
        expect([...pages, sonde.output].join()).not.toMatch(/SECRET|HIDDEN/);
      }
      rmSync(at('token'));
      await eventually(async () => expect(await verdicts()).toEqual(['config_error', 'up', 'up']));
    },
  );

  it('keeps the tokens of other modules when it changes, and survives a value that is not valid', async () => {
    const { write } = scratch();
    const issuer = await serveHttp(answer(200, {}, '{"access_token": "a-token"}'));
    const sonde = await startSonde(`modules:
  m: {prober: http, timeout: !file ${write('timeout', '3s')}}
  other: {prober: http, http: {oauth2: {client_id: a, token_url: "${issuer.url}"}}}`);
    await sonde.probe('other', site.url);
    write('timeout', 'soon');
    await eventually(async () =>
      expect((await sonde.probe('m', site.url)).message).toMatch(/timeout: <secret> is not a duration/),
    );
    write('timeout', '4s');
    await eventually(async () => expect((await sonde.probe('m', site.url)).value('probe_timeout_seconds')).toBe(4));
    expect([(await sonde.probe('other', site.url)).verdict, issuer.requests.length]).toEqual(['up', 1]);
  });

  it('is followed in the web config too', async () => {
    const { write } = scratch();
    const webConfigFile = write(
      'web.yml',
      `http_server_config: {headers: {Content-Security-Policy: !file ${write('policy', 'one')}}}`,
    );
    const sonde = await startSonde({}, { webConfigFile });
    write('policy', 'another');
    expect((await sonde.get('/-/healthy')).headers.get('content-security-policy')).toBe('another');
  });
});
