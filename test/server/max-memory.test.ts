import { describe, expect, it } from 'vitest';
import { eventually, run, SONDE, startExporter } from '../support/process.ts';
import { answer, serveHttp, serveSilence } from '../support/servers.ts';
import { moduleOf } from '../support/sonde.ts';

const http = moduleOf('http');
const patient = { timeout: '80s' };
const modules = {
  plain: http({}, patient),
  search: http({ fail_if_body_not_matches_regexp: ['END'] }, patient),
  json: http({}, { ...patient, checks: ['size(response.json) > 0'] }),
};
const serve = async (body) => (await serveHttp(answer(200, {}, body))).url;
const FOR_MEMORY = { verdict: 'HTTP 503', message: expect.stringContaining('--probe.max-memory') };

// Below what Sonde needs, so that the room is the least there is, whatever Node.js itself takes.
describe('under --probe.max-memory', async () => {
  const sonde = await startExporter({ modules }, { flags: ['--probe.max-memory=64Mi'] });

  /** Starts probes that hang until one is refused, and gives how many were let in. */
  async function admitted(scheme) {
    const [silent, scraper] = [await serveSilence(), new AbortController()];
    let refused;
    let count = 0;
    while (!refused) {
      for (const end = count + 20; count < end; count++)
        sonde.ask('plain', `${scheme}://${silent.address}`, { signal: scraper.signal }).then(
          (answered) => {
            refused = answered;
          },
          () => {},
        );
      await eventually(() => expect(refused ?? silent.accepted === count).toBeTruthy());
    }
    expect(refused).toEqual(FOR_MEMORY);
    scraper.abort();
    await eventually(() => expect(silent.sockets.size).toBe(0));
    return silent.accepted;
  }

  it('says if the limit is too low', () => expect(sonde.output).toMatch(/too low.*limit="64 MiB" needed="\d+ MiB"/));

  it('admits probes by their cost, and recovers', async () => {
    const secure = await admitted('https');
    expect(await admitted('http')).toBeGreaterThan(2 * secure);
    expect((await sonde.ask('plain', await serve('ok'))).verdict).toBe('up');
  });

  it('refuses a body or a document that can never fit', async () => {
    expect(await sonde.ask('search', await serve(Buffer.alloc(30_000_000)))).toEqual(FOR_MEMORY);
    expect(await sonde.ask('json', await serve(`[${'{},'.repeat(200_000)}{}]`))).toEqual(FOR_MEMORY);
  });

  it('does not let bodies wait for each other', async () => {
    const url = await serve(`${'x'.repeat(16_000_000)}END`);
    const answers = await Promise.all(
      Array.from({ length: 6 }, () => sonde.ask('plain', url).then(() => sonde.ask('search', url))),
    );
    for (const { verdict, message } of answers) expect(message ?? verdict).toMatch(/^up$|--probe.max-memory/);
  });
});

it.each(['512', 'much', '-1GB'])('does not start with --probe.max-memory=%s', async (size) =>
  expect(await run([...SONDE, `--probe.max-memory=${size}`])).toMatchObject({
    code: 1,
    output: expect.stringMatching(/512(MB|KB)/),
  }),
);
