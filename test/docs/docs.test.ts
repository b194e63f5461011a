import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { configFile } from '../../src/config/config.ts';
import { readDocument } from '../../src/config/document.ts';
import { webConfigFile } from '../../src/server/web/settings.ts';
import { load } from '../support/config.ts';
import { ROOT, run } from '../support/process.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const examples = pages.flatMap((page) =>
  [...read(page).matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => [page, text]),
);
const fitsEditorSchema = new Ajv({ allowUnionTypes: true, strictTypes: false }).compile(
  JSON.parse(read('config.schema.json')),
);

it('has references, a schema and dashboards that agree with the code', async () => {
  expect(await run([process.execPath, '--import=tsx', 'scripts/generate.js', '--check'], { cwd: ROOT })).toMatchObject({
    code: 0,
    output: '',
  });
});

// One that starts with its file's name is part of a recipe, and is run with the recipe's other files.
it.each([['modules.yaml', read('modules.yaml')], ...examples.filter(([, text]) => !/^# \S+\.yml\n/.test(text))])(
  'loads example %#, in %s',
  (_, text) => {
    for (const [, tagged, expanded] of text.matchAll(/!env (\w+)|\$\{([A-Z_]+)\}/g))
      vi.stubEnv(tagged ?? expanded, 'from-outside');
    const [firstKey] = Object.keys(parse(text, { logLevel: 'error' }));
    if (firstKey in webConfigFile.schema.properties) {
      expect(() => readDocument('web.yml', Buffer.from(text), webConfigFile)).not.toThrow();
    } else if (!['global', 'scrape_configs', 'groups', 'route'].includes(firstKey)) {
      const { errors, warnings = [] } = load(text);
      expect([
        ...errors,
        ...warnings.filter((warning) => !/does not exist|no such file|has no QUIC client/.test(warning)),
      ]).toEqual([]);
      expect(
        fitsEditorSchema(parse(text, { merge: true, logLevel: 'error' })),
        JSON.stringify(fitsEditorSchema.errors),
      ).toBe(true);
    }
  },
);

it('has valid schemas, of which the editors’ takes Go’s spellings but no unknown key', () => {
  for (const { schema } of [configFile, webConfigFile]) expect(new Ajv().validateSchema(schema)).toBe(true);
  expect(
    fitsEditorSchema(
      parse('modules: {m: {prober: http, http: {follow_redirects: no, headers: {A: 1.10}, tls_config: }}}'),
    ),
  ).toBe(true);
  expect(fitsEditorSchema(parse('modules: {m: {prober: http, http: {tls_config: {insecure: true}}}}'))).toBe(false);
});

const { files } = JSON.parse(read('package.json'));
const isUnder = (path, entry) => `${path}/`.startsWith(`${entry}/`);
const isPackaged = (path) =>
  ['README.md', 'LICENSE', ...files].some((entry) => isUnder(path, entry)) &&
  !files.some((entry) => isUnder(`!${path}`, entry));

const withoutCode = (page) => read(page).replace(/```.*?```/gs, '');
const anchorsOf = (page) =>
  [...withoutCode(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it.each([...pages, 'CONTRIBUTING.md'])('links only to what a reader of %s has', (page) => {
  const broken = [...withoutCode(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, link, anchor]) => {
    const path = link ? join(dirname(page), link) : page;
    if (!existsSync(join(ROOT, path)) || (isPackaged(page) && !isPackaged(path))) return true;
    return anchor && !anchorsOf(path).includes(anchor);
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

it('lists every page of the manual in the README', () => {
  expect(pages.slice(1).filter((page) => isPackaged(page) && !read('README.md').includes(`](${page}`))).toEqual([]);
});
