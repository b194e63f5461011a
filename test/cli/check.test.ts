import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { run, SONDE } from '../support/process.ts';
import { answer, serveHttp } from '../support/servers.ts';

const sonde = (config, ...words) => run([...SONDE, ...words, `--config.file=${scratch().write('c.yml', config)}`]);

/** Checks a target that answers with these statuses, and then stays with the last. Without any, it hangs. */
async function check(statuses, ...flags) {
  const left = [...statuses];
  const { url } = await serveHttp(
    (request, response) => left.length && answer(left.length > 1 ? left.shift() : left[0])(request, response),
  );
  return sonde(`suites: {s: {components: {c: {module: http_2xx, target: "${url}"}}}}`, 'check', ...flags);
}

describe.concurrent('sonde check', () => {
  it.each([
    [[503, 503, 200], ['--wait=1m'], 0, { success: true, runs: 3, passes: 1 }],
    [[200, 503, 200], ['--wait=1m', '--passes=2'], 0, { success: true, runs: 4, passes: 2 }],
    [[200, 503, 200], ['--passes=3'], 1, { success: false, runs: 2, passes: 0 }],
    [[503, 404], ['--wait=3s'], 1, { suites: [{ failure: { message: expect.stringContaining('404') } }] }],
    [[], ['--wait=1s'], 1, { runs: 1, suites: [{ failure: { reason: 'timeout' } }] }],
  ])('of %j with %j exits with %i', async (statuses, flags, code, report) => {
    const result = await check(statuses, ...flags, '--format=json');
    expect(JSON.parse(result.stdout)).toMatchObject(report);
    expect([result.code, result.output]).toEqual([code, result.stdout]);
  });

  it.each([
    ['text', /^UP .*This was the (last of \d runs|only run), .*FAILED: only \d of 50 passes in a row/s],
    ['junit', /failures="1".*name="runs" value="\d".*only \d of 50 passes/s],
  ])('says in %s that too few runs have passed', async (format, output) => {
    expect(await check([200], '--wait=2s', '--passes=50', `--format=${format}`)).toMatchObject({
      code: 1,
      output: expect.stringMatching(output),
    });
  });
});

describe.concurrent('a command needs only the secrets of what it runs', async () => {
  const { url } = await serveHttp();
  const config = `vars: {site: "http://127.0.0.1:1", key: !env NOT_SET}
modules:
  web: {prober: http}
  locked: {extends: web, http: {bearer_token: !env NOT_SET}}
self_check: [{module: locked, target: "${url}"}]
suites:
  open: {labels: {a: !env NOT_SET}, components: {c: {module: web, target: !expand "\${site}", hostname: a.test, with: {retries: 1}}}}
  secret: {components: {module: {module: locked, target: a.test}, target: {module: web, target: !expand "\${key}"}}}
  mounted: {components: {c: {module: web, target: "${url}", with: {http: {bearer_token: !file /no/token}}}}}`;

  it.each([
    [['check', 'open', `--var=site=${url}`], 0, /^UP +open/m],
    [['check', 'open'], 1, /127.0.0.1:1 refused the connection/],
    [['probe', url, '--module=web'], 0, /^UP/m],
    [['probe', '--component=open/c', `--var=site=${url}`], 0, /^UP/m],
    [['check', 'mounted'], 1, /config_error: .*cannot read \/no\/token/],
    [
      ['check', 'secret/module'],
      2,
      /c.yml:4: modules.locked.http.bearer_token: the environment variable "NOT_SET" is not set/,
    ],
    [['check', 'secret/target'], 2, /c.yml:8: .*"NOT_SET" is not set/],
    [['probe', url, '--module=locked'], 2, /"NOT_SET" is not set/],
    [['probe', '--component=open'], 2, /"open" is a group/],
    [['--config.check'], 1, /"NOT_SET" is not set/],
  ])('%j', async (words, code, output) =>
    expect(await sonde(config, ...words)).toMatchObject({ code, output: expect.stringMatching(output) }),
  );

  it('and prints what a component runs', async () => {
    const { stdout } = await sonde(config, 'probe', '--component=open/c', '--print-module');
    expect(parse(stdout)).toEqual({ modules: { web: { prober: 'http', retries: 1 } } });
    expect(stdout).toContain('/probe?module=web&target=http://127.0.0.1:1&hostname=a.test');
  });
});
