// Reads Sonde's page without a browser.
import { parse } from 'yaml';

export const decoded = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const all = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => decoded(found));
const wordsOf = (text) => decoded(text.replace(/<template.*?<\/template>|<[^>]*>/gs, ' ')).replace(/\s+/g, ' ');

export async function open(sonde, query = {}, path = '/') {
  const search = typeof query === 'string' ? query : `?${new URLSearchParams(query)}`;
  const { status, headers, text } = await sonde.get(path + search, { headers: { accept: 'text/html' } });
  const [curl, job] = all(text, /Copy<\/button><pre[^>]*>(.*?)<\/pre>/gs);
  return {
    status,
    headers,
    text,
    curl,
    job: job && parse(job, { version: '1.1' }).scrape_configs[0],
    words: wordsOf(text),
    rows: [...text.matchAll(/<tr>\s*<td.*?<\/tr>/gs)].map(([row]) => wordsOf(row).trim()),
    link: (name) => all(text, new RegExp(`href="([^"]*)"[^>]*>${name}<`, 'g'))[0],
    values: (name) => all(text, new RegExp(`<input name="${name}" value="([^"]*)"`, 'g')),
  };
}
