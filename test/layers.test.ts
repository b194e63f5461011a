import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from './support/process.ts';

/** The table of folders on the architecture page, from the top. */
const LAYERS = [...readFileSync(`${ROOT}docs/architecture.md`, 'utf8').matchAll(/^\| `([a-z]+)\/` \|/gm)].map(
  ([, name]) => name,
);

const files = readdirSync(`${ROOT}src`, { recursive: true }).filter((file) => file.endsWith('.ts'));
const sourceOf = (file) => readFileSync(`${ROOT}src/${file}`, 'utf8');
const imports = files.flatMap((file) =>
  [...sourceOf(file).matchAll(/(?:from |import\()'([^']+)'/g)].map(([, to]) => ({
    from: file,
    to: to.startsWith('.') ? join(dirname(file), to) : to,
  })),
);
const layerOf = (file) => LAYERS.indexOf(file.split('/')[0]);
const proberOf = (file) => /^probers\/(?!shared\/)(\w+)\//.exec(file)?.[1];

it('lists every folder on the architecture page', () => {
  const folders = new Set(files.filter((file) => file.includes('/')).map((file) => file.split('/')[0]));
  expect(LAYERS.toSorted()).toEqual([...folders].sort());
});

it('has imports point only down that list', () => {
  expect(imports.filter(({ from, to }) => layerOf(to) >= 0 && layerOf(to) < layerOf(from))).toEqual([]);
});

it('lets only the list of probers import from a prober’s folder', () => {
  const outsiders = imports.filter(({ from, to }) => proberOf(to) && proberOf(to) !== proberOf(from));
  expect([...new Set(outsiders.map(({ from }) => from))]).toEqual(['probers/index.ts']);
});

it('keeps Koa in the server', () => {
  expect(imports.filter(({ from, to }) => /^@?koa/.test(to) && !from.startsWith('server/'))).toEqual([]);
});

it('patches Node.js’s sockets in one file', () => {
  const patching = files.filter((file) =>
    /\._(write|writev|read|destroy|handle)\b|\.prototype\.\w+ =/.test(sourceOf(file)),
  );
  expect(patching).toEqual(['runtime/patches.ts']);
});
