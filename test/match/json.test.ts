import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { measureJson } from '../../src/match/json.ts';
import { Scope } from '../../src/runtime/scope.ts';
import { CONTRACT } from '../support/evm.ts';
import { startExporter } from '../support/process.ts';
import { answer, serveHttp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const http = moduleOf('http');
const measure = (text) => measureJson(new Scope(), Buffer.from(text));
const listOf = (count, item) => `[${Array.from({ length: count }, (_, index) => item(index))}]`;
const serve = async (body) => (await serveHttp(answer(200, {}, body))).url;

it('counts each value, whatever the strings hold', async () => {
  const sum = (counts) => counts.reduce((a, b) => a + b, 0);
  const expected = (value) =>
    value && typeof value === 'object'
      ? Math.max(1, Object.keys(value).length) + sum(Object.values(value).map(expected))
      : 0;
  await fc.assert(
    fc.asyncProperty(fc.json({ stringUnit: fc.constantFrom(...'a"\\,:{}[é') }), async (json) => {
      expect((await measure(json)).values).toBe(expected(JSON.parse(json)));
    }),
  );
});

it('prices keys that repeat below keys that are new, numbers or very long', async () => {
  const cost = async (key) => (await measure(listOf(1000, (index) => `{"${key(index)}":1}`))).bytes;
  const repeated = await cost(() => 'name');
  expect(await cost((index) => `k${index}`)).toBeGreaterThan(3 * repeated);
  expect(await cost(() => '34')).toBeGreaterThan(3 * repeated);
  expect(await cost((index) => 'k'.repeat(17_000) + index)).toBeGreaterThan(1e9);
});

describe('a document that cannot fit', async () => {
  const modules = {
    check: http({}, { checks: ['response.json.ok'], timeout: '60s' }),
    rule: http({ fail_if_body_json_not_matches_cel: 'body.ok' }, { timeout: '60s' }),
    bytes: http({}, { checks: ['bytes(response.body).json().ok'], timeout: '60s' }),
    text: http({}, { checks: ['response.body.startsWith("[")'], timeout: '60s' }),
  };
  const sonde = await startExporter({ modules });
  const objects = await serve(`[${'{},'.repeat(5_000_000)}{}]`);

  it.each(['check', 'rule', 'bytes'])('is refused before a %s parses it', async (module) => {
    for (const target of [objects, await serve('['.repeat(10_000_000))])
      expect(await sonde.ask(module, target)).toEqual({
        verdict: 'HTTP 503',
        message: expect.stringMatching(/takes \d+ MiB of memory or more, and the limit is 768 MiB/),
      });
    expect((await sonde.ask(module, await serve(`{"ok":true,"pad":${listOf(200_000, () => '{}')}}`))).verdict).toBe(
      'up',
    );
  });

  it('can still be read as text', async () => expect((await sonde.ask('text', objects)).verdict).toBe('up'));

  it('does not hide that a page full of commas is no JSON', async () =>
    expect((await sonde.ask('check', await serve(`<p>${','.repeat(20_000_000)}`))).verdict).toBe('check_failed'));
});

it('bounds the values in the answers of services', async () => {
  const url = await serve(listOf(300_000, () => '{}'));
  const oauth2 = { client_id: 'a', client_secret: 'secret', token_url: url };
  for (const [module, target, verdict] of [
    [moduleOf('evm')({ rpc_url: url }), CONTRACT, 'body_too_large'],
    [moduleOf('domain')({ rdap_url: url }), 'shop.com', 'body_too_large'],
    [http({ oauth2 }), url, 'auth_failed'],
  ])
    expect(await probe(module, target)).toMatchObject({
      verdict,
      message: expect.stringContaining('over 200000 JSON values'),
    });
});

it('bounds the YAML of a kubeconfig that is downloaded', async () => {
  const url = await serve(`kind: Config\nclusters: ${listOf(500_000, () => '[]')}`);
  expect(await probe(moduleOf('certificate')({}, { timeout: '60s' }), url)).toMatchObject({
    verdict: 'protocol_error',
    message: expect.stringContaining('over 200000 YAML tokens'),
  });
});
