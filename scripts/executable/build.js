// Makes build/sonde: a copy of the Node.js that runs this script, with Sonde and its libraries inside.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { inject } from 'postject';
import { collectAssets } from './assets.js';

const SENTINEL_FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

const hasGlibc = process.report.getReport().header.glibcVersionRuntime;
if (!hasGlibc || !process.version.startsWith('v24.')) {
  console.error(
    'The executable can be built only on Linux with glibc, by the Node.js 24 that `npm ci` installs there.',
  );
  process.exit(1);
}

rmSync('build', { recursive: true, force: true });
const { files, licenses } = await collectAssets();
const assets = {};
for (const [name, content] of Object.entries(files)) {
  assets[name] = `build/parts/${name}`;
  mkdirSync(dirname(assets[name]), { recursive: true });
  writeFileSync(assets[name], content);
}

const config = {
  main: assets['loader.cjs'],
  output: 'build/parts/blob',
  assets,
  disableExperimentalSEAWarning: true,
  // SIGUSR1 would open the debugger, and with it the executable's capabilities to whoever connects.
  execArgv: ['--disable-sigusr1'],
};
writeFileSync('build/parts/config.json', JSON.stringify(config));
execFileSync(process.execPath, ['--experimental-sea-config', 'build/parts/config.json'], { stdio: 'pipe' });

copyFileSync(process.execPath, 'build/sonde');
chmodSync('build/sonde', 0o755);
await inject('build/sonde', 'NODE_SEA_BLOB', readFileSync(config.output), { sentinelFuse: SENTINEL_FUSE });

writeFileSync('build/LICENSES.txt', licenses);
writeFileSync('build/koffi.node', files['koffi.node'], { mode: 0o644 });
rmSync('build/parts', { recursive: true });
const checksum = createHash('sha256').update(readFileSync('build/sonde')).digest('hex');
writeFileSync('build/sonde.sha256', `${checksum}  sonde\n`);
console.log(execFileSync('build/sonde', ['--version'], { encoding: 'utf8' }).trim());
