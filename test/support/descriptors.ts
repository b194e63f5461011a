import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { parseExposition } from './exposition.ts';
import { mustRun } from './process.ts';

export const canLimitDescriptors = existsSync('/usr/bin/prlimit');

/** The verdict of a running exporter that has only `free` descriptors left for the probe. */
export async function verdictWithDescriptors(exporter, free, module, target) {
  const { pid } = exporter.child;
  const limit = (count) => mustRun(['prlimit', `--pid=${pid}`, `--nofile=${count}:`]);
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  async function get(path) {
    const [response] = await once(http.get(exporter.url + path, { agent }), 'response');
    return { status: response.statusCode, body: await text(response) };
  }
  // The first opens the connection. By the second, Sonde has seen that earlier ones are closed.
  for (const _ of [1, 2]) await get('/-/healthy');
  // The limit is on a descriptor's number, so the gaps below it count too.
  const open = new Set(readdirSync(`/proc/${pid}/fd`).map(Number));
  let count = 0;
  for (let left = free; left > 0 || open.has(count); count++) if (!open.has(count)) left--;
  await limit(count);
  try {
    const { status, body } = await get(`/probe?module=${module}&target=${encodeURIComponent(target)}`);
    return status === 200 ? parseExposition(body).verdict : `HTTP ${status}`;
  } finally {
    await limit(1024);
    agent.destroy();
  }
}
