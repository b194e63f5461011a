import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';

function noticeOf(folder) {
  const { name, version, license, licenses, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(licen[sc]e|copying|notice)/i.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), 'utf8').trim());
  const kind = license ?? licenses?.map(({ type }) => type).join(', ');
  if (!texts.length && !kind) throw new Error(`${name} states no licence`);
  if (!texts.length)
    texts.push(`The package has no licence file. Its author is ${author?.name ?? author ?? 'not named'}.`);
  return [`${name} ${version}${kind ? ` (${kind})` : ''}`, ...texts].join('\n\n');
}

/** The licences of Sonde, of the running Node.js, and of each package that one of the `inputs` comes from. */
export function licensesOf(inputs) {
  const folders = inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const node = readFileSync(join(realpathSync(process.execPath), '../../LICENSE'), 'utf8').trim();
  const packages = new Set([...new Set(folders)].map(noticeOf).sort());
  return `${[noticeOf('.'), `Node.js ${process.version}\n\n${node}`, ...packages].join(`\n\n${'='.repeat(80)}\n`)}\n`;
}
