// The first code that runs in each process and thread of the executable. It serves the modules from the executable's
// assets, so nothing is unpacked. Their paths start with the executable's own, where no real file can be.
const { createRequire, isBuiltin, registerHooks } = require('node:module');
const { getAsset, getAssetKeys } = require('node:sea');
const { pathToFileURL } = require('node:url');
const { isMainThread, setEnvironmentData } = require('node:worker_threads');

const ROOT = pathToFileURL(`${process.execPath}/`).href;
const assets = new Set(getAssetKeys());

registerHooks({
  resolve(specifier, context, next) {
    if (isBuiltin(specifier)) return next(specifier, context);
    const isPath = /^(\.|\/|file:)/.test(specifier);
    const url = isPath ? new URL(specifier, context.parentURL).href : `${ROOT}libraries/${specifier}.js`;
    if (url.startsWith(ROOT) && assets.has(url.slice(ROOT.length))) return { url, shortCircuit: true };
    // Libraries try for optional packages. Those must not be taken from a node_modules that happens to be near.
    throw Object.assign(new Error(`Cannot find module '${specifier}'`), { code: 'MODULE_NOT_FOUND' });
  },
  load(url, context, next) {
    if (!url.startsWith(ROOT)) return next(url, context);
    const format = url.endsWith('.cjs') ? 'commonjs' : 'module';
    return { format, source: getAsset(url.slice(ROOT.length), 'utf8'), shortCircuit: true };
  },
});

// A place for the descriptor that koffi.cjs opens, which all threads can see.
if (isMainThread) setEnvironmentData('koffi', new Int32Array(new SharedArrayBuffer(4)));

// `fork` and `startPackagedThread` name their entry point in the last argument.
const last = process.argv.at(-1);
const entry = last.startsWith(`${process.execPath}/dist/`) ? pathToFileURL(last).href : `${ROOT}dist/main.js`;
createRequire(`${ROOT}loader.cjs`)('./import.cjs')(entry);
