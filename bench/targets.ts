// What the page's list of targets costs.
import { median, SITE, startPinned } from './rig.ts';

const TARGETS_PER_REQUEST = 100;
const MODULES = { http_2xx: { prober: 'http' } };

/** Each target fails, since a failure's message takes most of the room. */
async function probeDistinct(sonde, from, to) {
  for (let first = from; first < to; first += TARGETS_PER_REQUEST) {
    const targets = Array.from({ length: TARGETS_PER_REQUEST }, (_, n) => `target=${SITE}/broken/item-${first + n}`);
    const text = await (await fetch(`${sonde.url}/probe?${targets.join('&')}`)).text();
    if (text.match(/reason="http_status"/g)?.length !== TARGETS_PER_REQUEST) throw new Error(text.slice(0, 500));
  }
}

async function openPage(sonde, query) {
  const times = [];
  let text = '';
  while (times.length < 5) {
    const began = performance.now();
    text = await (await fetch(`${sonde.url}/${query}`)).text();
    times.push(performance.now() - began);
  }
  return { milliseconds: Math.round(median(times)), listed: /All <strong[^>]*>([\d,]+)/.exec(text)[1] };
}

export async function targets() {
  const rows = [];
  for (const flags of [['--history.limit=0'], []]) {
    const sonde = await startPinned('sonde', MODULES, { flags });
    for (const probed of [100_000, 200_000, 300_000]) {
      await probeDistinct(sonde, probed - 100_000, probed);
      const resident = sonde.residentMegabytes();
      const [page, search] = [await openPage(sonde, ''), await openPage(sonde, '?q=item-99')];
      rows.push({
        probed,
        listed: page.listed,
        'resident MB': resident,
        'page ms': page.milliseconds,
        'search ms': search.milliseconds,
      });
    }
    await sonde.stop();
  }
  return rows;
}
