// The esbuild settings that the npm package and the executable share.
export const ENTRY_POINTS = {
  main: './src/main.ts',
  'probe-worker': './src/server/workers/probe-worker.ts',
  'thread-worker': './src/thread-worker.ts',
  'password-worker': './src/server/web/password-worker.ts',
};

export const SETTINGS = {
  outdir: 'dist',
  bundle: true,
  splitting: true,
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
};
