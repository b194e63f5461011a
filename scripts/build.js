// Bundles the sources into dist/, which starts far sooner than their modules would. `npm run typecheck` checks types.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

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
await build({
  entryPoints: {
    main: './src/main.ts',
    'probe-worker': './src/server/workers/probe-worker.ts',
    'thread-worker': './src/threads/worker.ts',
  },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  plugins: [keepOthersOutside],
  alias: {
    // Koa's dependencies bring two releases of this table.
    'mime-db': './node_modules/mime-db',
    // Its ES module imports node:http, which src/server/server.ts avoids for the reason given there.
    '@koa/router': './node_modules/@koa/router/dist/index.js',
  },
  // The bundled CommonJS code requires Node's own modules.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  platform: 'node',
  format: 'esm',
  target: 'node20',
  logLevel: 'warning',
  // V8 keeps the source in memory. Names stay, for stack traces.
  minifyWhitespace: true,
  lineLimit: 200,
});
