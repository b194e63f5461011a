// Bundles the sources into dist/, which starts far sooner than their modules would. `npm run typecheck` checks types.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';
import { ENTRY_POINTS, SETTINGS } from './bundle.js';

// Every start needs these, so they are bundled too. Other libraries are loaded from node_modules if a config needs them.
const BUNDLED = /^(\.|(@koa\/router|ajv|commander|dns-packet|koa|lru-cache|prom-client|yaml)$)/;

const keepOthersOutside = {
  name: 'keep-others-outside',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^[^.]/ }, ({ path, importer }) =>
      BUNDLED.test(path) || importer.includes('node_modules') ? undefined : { path, external: true },
    ),
};

rmSync('dist', { recursive: true, force: true });
await build({ ...SETTINGS, entryPoints: ENTRY_POINTS, plugins: [keepOthersOutside] });
