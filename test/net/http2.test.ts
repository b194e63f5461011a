import fc from 'fast-check';
import { expect, it } from 'vitest';
import { HeaderDecoder } from '../../src/http/h2/hpack.ts';
import { HeaderCodingError } from '../../src/http/header-coding.ts';
import { damaged, onlyThrows } from '../support/damage.ts';
import { createPki } from '../support/pki.ts';
import { ODD_HTTP2_REPLIES, serveFrames } from '../support/replies.ts';
import { answer, serveHttps } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const http = (settings) => moduleOf('http')({ tls_config: pki.trust, ...settings });
const identity = pki.issue();

it.each(ODD_HTTP2_REPLIES)('%s', async (_, frames, verdict) => {
  expect((await probe(http(), (await serveFrames(identity, frames)).url)).verdict).toBe(verdict);
});

it('sends a body that is larger than the window, and headers that are larger than a frame', async () => {
  const site = await serveHttps(identity);
  expect(
    (
      await probe(
        http({ method: 'POST', body: 'x'.repeat(300_000), headers: { 'X-Big': 'y'.repeat(40_000) } }),
        site.url,
      )
    ).verdict,
  ).toBe('up');
  expect([site.requests[0].body.length, site.requests[0].headers['x-big'].length]).toEqual([300_000, 40_000]);
});

it('decodes the headers that nghttp2 encodes', async () => {
  let headers;
  const site = await serveHttps(identity, (request, response) => {
    response.stream.additionalHeaders({ ':status': 103, ...headers });
    answer(200, headers)(request, response);
  });
  const { sonde } = await probe(http(), 'bad target');
  const names = fc.oneof(
    fc.constantFrom('etag', 'vary', 'server', 'accept-encoding', 'www-authenticate'),
    fc.stringMatching(/^x-[a-z0-9-]{1,20}$/),
  );
  const values = fc.string({
    unit: fc.oneof(
      { weight: 8, arbitrary: fc.constantFrom(...'aeo01') },
      { weight: 1, arbitrary: fc.integer({ min: 33, max: 126 }).map(String.fromCharCode) },
    ),
    minLength: 1,
    maxLength: 900,
    size: 'max',
  });
  const property = fc.asyncProperty(fc.dictionary(names, values, { noNullPrototype: true }), async (given) => {
    headers = given;
    const { results } = JSON.parse((await sonde.get(`/probe?module=m&format=json&target=${site.url}`)).text);
    expect(results[0].facts.response.headers).toMatchObject(given);
  });
  await fc.assert(property, { numRuns: 60 });
});

const RFC_7541_C_4_1 = Buffer.from('828684418cf1e3c2e5f23a6ba0ab90f4ff', 'hex');

it('decodes the example of RFC 7541, and a damaged one or says why not', () => {
  expect([...new HeaderDecoder().decode(RFC_7541_C_4_1)].at(-1)).toEqual([':authority', 'www.example.com']);
  return fc.assert(
    fc.asyncProperty(damaged(RFC_7541_C_4_1), (block) =>
      onlyThrows(HeaderCodingError, () => [...new HeaderDecoder().decode(block)]),
    ),
    { numRuns: 3000 },
  );
});
