import { cpSync, existsSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { npm } from '../support/installed.ts';
import { ROOT } from '../support/process.ts';

const packages = Object.entries(JSON.parse(readFileSync(`${ROOT}package-lock.json`, 'utf8')).packages);

it('names no registry, and has a checksum for every package', () => {
  const wrong = packages.filter(
    ([path, { resolved, integrity, link }]) => path.startsWith('node_modules/') && !link && (resolved || !integrity),
  );
  expect(wrong.map(([path]) => path)).toEqual([]);
});

// npm drops other platforms' packages when it writes a lock file from an existing node_modules.
it('has every optional package', () => {
  const wanted = packages.flatMap(([, { optionalDependencies = {} }]) => Object.keys(optionalDependencies));
  expect(wanted).toContain('@koromix/koffi-darwin-arm64');
  expect(wanted.filter((name) => !packages.some(([path]) => path.endsWith(`node_modules/${name}`)))).toEqual([]);
});

it.each([
  { os: 'darwin', cpu: 'arm64', koffi: 'darwin_arm64', rolldown: '', biome: '' },
  { os: 'linux', cpu: 'arm64', libc: 'glibc', koffi: 'linux_arm64', rolldown: '-gnu', biome: '' },
  { os: 'linux', cpu: 'arm64', libc: 'musl', koffi: 'musl_arm64', rolldown: '-musl', biome: '-musl' },
  { os: 'linux', cpu: 'x64', libc: 'musl', koffi: 'musl_x64', rolldown: '-musl', biome: '-musl' },
])('gives `npm ci` the prebuilt packages for $koffi', async ({ os, cpu, libc, koffi, rolldown, biome }) => {
  const { path, at } = scratch();
  for (const name of ['package.json', 'package-lock.json', '.npmrc', 'scripts/node/package.json'])
    cpSync(ROOT + name, at(name));
  await npm(path, 'ci', '--ignore-scripts', `--os=${os}`, `--cpu=${cpu}`, ...(libc ? [`--libc=${libc}`] : []));
  const prebuilt = [
    `@koromix/koffi-${os}-${cpu}/${koffi}/koffi.node`,
    `@typescript/typescript-${os}-${cpu}`,
    `@rolldown/binding-${os}-${cpu}${rolldown}`,
    `@biomejs/cli-${os}-${cpu}${biome}`,
  ];
  expect(prebuilt.filter((name) => !existsSync(at(`node_modules/${name}`)))).toEqual([]);
  // The pinned Node.js needs glibc. Its packages do not say so, so the lock file must, or no npm script runs on Alpine.
  expect(existsSync(at('node_modules/.bin/node'))).toBe(libc !== 'musl');
});
