import { describe, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { zone } from '../support/dns.ts';
import { run, SONDE, startExporter } from '../support/process.ts';
import { answer, closedPort, serveHttp, serveUdp } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const ADDRESSES = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];
const resolver = (await serveUdp(zone({ 'site.test': ADDRESSES }))).address;

/** A URL whose three addresses each give one of `bodies`. Nothing listens for one that is undefined. */
async function site(...bodies) {
  const port = await closedPort();
  for (const [index, body] of bodies.entries()) {
    const handler = typeof body === 'string' ? answer(200, {}, body) : body;
    if (handler) await serveHttp(handler, { host: ADDRESSES[index], port });
  }
  return `http://site.test:${port}/`;
}

const version = (value) => JSON.stringify({ version: value });
const moduleWith = (agree_on = { version: 'response.json.version' }, settings = {}) =>
  moduleOf('http')(settings, { resolver, all_addresses: true, agree_on });
const halfway = await site(version('1.3'), version('1.4'), version('1.4'));
const finished = await site(version('1.4'), version('1.4'), version('1.4'));
const [oneWithout, allWithout] = [await site(version('1'), version('1'), '{}'), await site('{}', '{}', '{}')];
const SENTENCE = 'version differs: "1.4" at 127.0.0.2, 127.0.0.3; "1.3" at 127.0.0.1';
const configFile = (config) => `--config.file=${scratch().write('m.yml', JSON.stringify(config))}`;

describe('a scrape', () => {
  it('counts the values in one series, and leaves the verdicts alone', async () => {
    const { all, text } = await probe(moduleWith(), halfway);
    expect(all('probe_distinct_values')).toMatchObject([{ value: 2 }]);
    expect(text).toContain('\nprobe_distinct_values{name="version"} 2\n');
    expect(all('probe_success').map(({ value }) => value)).toEqual([1, 1, 1]);
    expect(text).not.toContain('"1.4"');
  });

  const long = 'a'.repeat(400_000);
  it.each([
    ['a server that is down', 'response.json.version', [version('1'), version('1'), undefined], 1],
    ['no server that is up', 'response.json.version', [], 0],
    ['a missing field and a null', 'response.json.version', [version('1'), '{}', version(null)], 1],
    ['a body that is no JSON', 'response.json.version', [version('1'), version('2'), '<html>'], 2],
    ['an empty text, false and 0', 'response.json.version', [version(''), version(false), version(0)], 3],
    ['a text and a number', 'response.json.version', [version('1'), version(1)], 2],
    ['maps in another order', 'response.json', ['{"a":1,"b":{"c":[2],"d":3}}', '{"b":{"d":3,"c":[2]},"a":1}'], 1],
    ['maps that differ deep down', 'response.json', ['{"a":{"b":[1]}}', '{"a":{"b":[2]}}'], 2],
    ['lists', 'response.json.map(each, int(each))', ['[1,2]', '[2,1]', '[1,2,2]'], 2],
    ['lists that are joined', 'response.json.names.join(",")', ['{"names":["a","b"]}', '{"names":["b","a"]}'], 2],
    ['times', 'timestamp(response.body)', ['2027-01-01T01:00:00+01:00', '2027-01-01T00:00:00Z'], 1],
    ['large bodies that differ at the end', 'response.body', [`${long}1`, `${long}1`, `${long}2`], 2],
    ['large lists', 'response.json', [`["${long}",1]`, `["${long}",2]`], 2],
  ])('with %s', async (_, expression, bodies, count) => {
    const { value } = await probe(moduleWith({ it: expression }), await site(...bodies));
    expect(value('probe_distinct_values', { name: 'it' })).toBe(count);
  });

  it('compares the targets of a request, and warns of a module that has only one answer', async () => {
    const sonde = await startSonde({ modules: { m: { ...moduleWith(), all_addresses: false } } });
    expect(sonde.logs.join('')).toMatch(/agree_on.*without all_addresses, a target has only one answer/);
    const [one, other] = ADDRESSES.map((address) => halfway.replace('site.test', address));
    expect((await sonde.probe('m', one)).value('probe_distinct_values')).toBe(1);
    const both = await sonde.probe('m', one, { query: `&target=${other}` });
    expect(both.all('probe_distinct_values')).toEqual([
      { name: 'probe_distinct_values', labels: { name: 'version' }, value: 2 },
    ]);
    expect(sonde.logs.join('')).toContain(`\\"1.3\\" at ${one}; \\"1.4\\" at ${other}`);
  });

  it('compares what different workers saw', async () => {
    const sonde = await startExporter({ modules: { m: moduleWith() } }, { flags: ['--workers=2'] });
    const other = await site(version('2'), version('1.4'));
    expect((await sonde.probe('m', halfway, `&target=${other}`)).value('probe_distinct_values')).toBe(3);
  });

  it('refuses an expression with a mistake', async () => {
    await expect(startSonde({ modules: { m: moduleWith({ it: 'respons.status' }) } })).rejects.toThrow(/agree_on\.it/);
  });
});

describe('who has which value', () => {
  it('is in the JSON, the log, the history and the page', async () => {
    const sonde = await startSonde({ modules: { m: moduleWith() } });
    const query = `module=m&target=${halfway}`;
    const servers = (...addresses) => addresses.map((address) => ({ target: halfway, address }));
    expect(JSON.parse((await sonde.get(`/probe?${query}&format=json`)).text).agree_on).toEqual([
      {
        name: 'version',
        values: [
          { value: '1.4', servers: servers('127.0.0.2', '127.0.0.3') },
          { value: '1.3', servers: servers('127.0.0.1') },
        ],
        missing: [],
        failure: { reason: 'answers_differ', phase: 'validate', message: SENTENCE },
      },
    ]);
    expect((await sonde.get('/')).text).toMatch(/class="warn">version differs: /);
    const logged = JSON.stringify(SENTENCE);
    expect(sonde.logs.filter((line) => line.includes(logged))).toHaveLength(1);
    expect((await sonde.get(`/logs?${query}`)).text).toContain(logged);
    expect((await sonde.get(`/?${query}`)).text).toMatch(
      /Differ.*1\.4.* at 127.0.0.2, 127.0.0.3; .*1\.3.* at 127.0.0.1/,
    );
  });

  it('shows no secret, cookie or markup, and still tells such values apart', async () => {
    const echo = (end) => answer(200, { 'set-cookie': `id=open-sesame-${end}` }, `<b>hunter22-${end}`);
    const expressions = { body: 'response.body', cookie: 'response.headers["Set-Cookie"]', all: 'response.headers' };
    const sonde = await startSonde({ modules: { m: moduleWith(expressions, { bearer_token: 'hunter22' }) } });
    const query = `module=m&target=${await site(echo(1), echo(2))}`;
    const texts = [];
    for (const path of [`/probe?${query}&format=json`, `/probe?${query}&debug=true`, `/?${query}`])
      texts.push((await sonde.get(path)).text);
    expect(JSON.parse(texts[0]).agree_on.map(({ values }) => values.map(({ value }) => value))).toEqual([
      ['<b><secret>-1', '<b><secret>-2'],
      ['<secret>', '<secret>'],
      ['<secret>', '<secret>'],
    ]);
    expect([...texts, ...sonde.logs].join('')).not.toMatch(/hunter22|open-sesame|digest/);
    expect(texts[2]).not.toContain('<b>');
  });

  it('is cut short in a sentence', async () => {
    const { url } = await serveHttp((request, response) => response.end(request.url));
    const sonde = await startSonde({ modules: { m: moduleWith({ path: 'response.body' }) } });
    const targets = Array.from({ length: 8 }, (_, index) => `target=${url}/${index}`).join('&');
    const [{ values, failure }] = JSON.parse((await sonde.get(`/probe?module=m&format=json&${targets}`)).text).agree_on;
    expect(values).toHaveLength(8);
    expect(failure.message).toMatch(/"\/4" at [^;]*; and 3 more values$/);
  });
});

describe('what cannot wait', () => {
  const suites = (target) => ({
    modules: { m: moduleWith() },
    suites: { s: { components: { c: { module: 'm', target } } } },
  });

  it.each([
    [halfway, 1, `DIFFER  answers_differ: ${SENTENCE}`],
    [finished, 0, 'AGREE  version: "1.4" at 127.0.0.1, 127.0.0.2, 127.0.0.3'],
    [oneWithout, 0, 'AGREE  version: "1" at 127.0.0.1, 127.0.0.2; no value at 127.0.0.3'],
    [
      allWithout,
      1,
      'NOT COMPARED  check_failed: version cannot be compared, because no server gave a value: No such key: version',
    ],
    [finished.replace('site.test', '127.0.0.1'), 0, 'NOT COMPARED  version: "1.4" at 127.0.0.1'],
  ])('sonde probe says how it is (%#)', async (target, code, line) => {
    const result = await run([...SONDE, 'probe', target, '--module=m', configFile({ modules: { m: moduleWith() } })]);
    expect(result).toMatchObject({ code, output: expect.stringContaining(`\n${line}\n`) });
  });

  it('a suite fails with answers_differ', async () => {
    const sonde = await startSonde(suites(halfway));
    const { status, text } = await sonde.get('/health/s');
    const failure = { reason: 'answers_differ', message: expect.stringContaining(SENTENCE) };
    expect([status, JSON.parse(text)]).toMatchObject([503, { success: false, failure }]);
    sonde.configure(suites(allWithout));
    expect(JSON.parse((await sonde.get('/health/s')).text).failure.reason).toBe('check_failed');
    sonde.configure(suites(finished));
    expect((await sonde.get('/health/s')).status).toBe(200);
  });

  it('sonde check --wait waits for the last back end', async () => {
    let asked = 0;
    const late = (_request, response) => response.end(version(++asked > 1 ? '2' : '1'));
    const config = configFile(suites(await site(version('2'), version('2'), late)));
    const { code, stdout } = await run([...SONDE, 'check', '--wait=1m', '--format=json', config]);
    expect([code, JSON.parse(stdout).runs]).toEqual([0, 2]);
  });

  it('a JUnit report has the difference as a failed case', async () => {
    const { code, stdout } = await run([...SONDE, 'check', '--format=junit', configFile(suites(halfway))]);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/name="c\/agree_on.version".*type="answers_differ"/)]);
  });
});
