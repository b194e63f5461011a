import { globSync, readdirSync, readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { build } from 'esbuild';
import { ENTRY_POINTS, SETTINGS } from '../bundle.js';
import { licensesOf } from './licenses.js';

/** What `sonde init` writes. */
const STARTER_FILES = [
  'modules.yaml',
  'prometheus/{prometheus,alertmanager}.yml',
  'prometheus/{rules,targets}/*.yml',
  'grafana/dashboards/*.json',
  'grafana/provisioning/*/*.yml',
];

/** The packages that the sources load through `lazy`. */
function lazyLibraries() {
  const names = readdirSync('src', { recursive: true })
    .filter((name) => name.endsWith('.ts') && name !== 'lazy.ts')
    .flatMap((name) => [...readFileSync(`src/${name}`, 'utf8').matchAll(/\blazy(?:<.*?>)?\(\s*'([^']+)'/gs)])
    .map(([, library]) => library);
  return [...new Set(names)].filter((name) => !name.startsWith('node:'));
}

/** Makes each library an ES module that gives `require` what the package itself would. */
const libraries = {
  name: 'libraries',
  setup(bundler) {
    bundler.onResolve({ filter: /^library:/ }, ({ path }) => ({ path: path.split(':')[1], namespace: 'library' }));
    bundler.onLoad({ filter: /./, namespace: 'library' }, ({ path }) => ({
      contents: `const library = require('${path}'); export { library as 'module.exports' };`,
      resolveDir: '.',
    }));
    bundler.onResolve({ filter: /\/static\.cjs$/ }, ({ importer }) =>
      importer.includes('/koffi/') ? { path: resolve('scripts/executable/koffi.cjs') } : undefined,
    );
  },
};

/** The content of each file inside the executable, by name, and the licences that go with them. */
export async function collectAssets() {
  const settings = {
    ...SETTINGS,
    target: 'node24',
    write: false,
    metafile: true,
    define: { __dirname: 'import.meta.dirname', __filename: 'import.meta.filename' },
    // Optional native parts, which ssh2 and ws work without.
    external: ['*.node', 'cpu-features', 'bufferutil', 'utf-8-validate'],
  };
  const bundles = [
    await build({ ...settings, entryPoints: ENTRY_POINTS }),
    await build({
      ...settings,
      outdir: 'libraries',
      entryPoints: lazyLibraries().map((name) => ({ in: `library:${name}`, out: name })),
      plugins: [libraries],
    }),
  ];
  const outputs = bundles.flatMap(({ outputFiles }) => outputFiles);
  const files = {
    ...Object.fromEntries(outputs.map(({ path, contents }) => [relative('.', path), contents])),
    'loader.cjs': readFileSync('scripts/executable/loader.cjs'),
    'import.cjs': readFileSync('scripts/executable/import.cjs'),
    'koffi.node': readFileSync(`node_modules/@koromix/koffi-linux-${process.arch}/linux_${process.arch}/koffi.node`),
    ...Object.fromEntries(globSync(STARTER_FILES).map((name) => [name, readFileSync(name)])),
    'package.json': readFileSync('package.json'),
  };
  return { files, licenses: licensesOf(bundles.flatMap(({ metafile }) => Object.keys(metafile.inputs))) };
}
