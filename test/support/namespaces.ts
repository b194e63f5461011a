// Network namespaces that stand in for routers and far hosts. Each is known by the id of a process in it.
import { writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { eventually, mustRun, start } from './process.ts';

export const shell = (script, namespace) =>
  mustRun([...(namespace ? ['nsenter', `--target=${namespace}`, '--net'] : []), 'sh', '-ec', script]);

export const allowPingSockets = (allowed) =>
  writeFileSync('/proc/sys/net/ipv4/ping_group_range', allowed ? '0 2147483647' : '1 0');

export async function newNamespace() {
  const holder = start(['unshare', '--net', 'sh', '-c', 'echo ready; exec sleep 600']);
  await eventually(() => expect(holder.output).toContain('ready'));
  return holder.child.pid;
}
