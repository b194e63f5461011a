import { symlinkSync } from 'node:fs';
import { afterEach, expect, it, vi } from 'vitest';
import { readConfig } from '../../src/config/config.ts';
import { readSources } from '../../src/config/files.ts';
import { scratch } from '../support/cleanup.ts';
import { load, withBlock } from '../support/config.ts';

afterEach(() => vi.unstubAllEnvs());

const moduleNamed = (name) => `modules:\n  ${name}:\n    prober: tcp\n`;
const read = (...paths) => readConfig(readSources(paths)).config;

it('reads files and folders, a ConfigMap’s once', () => {
  const { write, at } = scratch();
  write('map/..2026/a.yaml', moduleNamed('a'));
  symlinkSync('..2026', at('map/..data'));
  symlinkSync('..data/a.yaml', at('map/a.yaml'));
  for (const [name, content] of [
    ['b.yml', moduleNamed('b')],
    ['.b.yml.swp', 'junk'],
    ['README', 'junk'],
    ['later.yml', '# nothing yet\n'],
    ['policy.yml', 'target_policy: {deny: [a.test]}'],
  ])
    write(`map/${name}`, content);
  const { modules } = read(at('map'), write('c.conf', moduleNamed('c')), at('map/b.yml'));
  expect([...modules].map(([name, { network }]) => [name, network.hasPolicy])).toEqual([
    ['a', true],
    ['b', true],
    ['c', true],
  ]);
});

it('gives both places of a name that is defined twice, beside the other files’ errors', () => {
  const { write, at, path } = scratch();
  write('a.yml', moduleNamed('m'));
  write('b.yml', `# note\n${moduleNamed('m')}`);
  write('c.yml', 'module: {}');
  expect(() => read(path)).toThrow(
    `${at('b.yml')}:3: modules.m: this is already defined at ${at('a.yml')}:2\n${at('c.yml')}:1: module: unknown key; did you mean "modules"?`,
  );
  expect(() => read(scratch().path)).toThrow('.yml or .yaml files');
});

it('reads !env by the key’s type, as a secret, and never expands ${…}', () => {
  for (const [name, value] of Object.entries({ TENANT: 'hunter2', FOLLOW: 'no', CODE: '204' })) vi.stubEnv(name, value);
  const { settings, config } = load(
    withBlock(
      'http',
      'headers: {X-Tenant: !env TENANT, B: "${TENANT}"}',
      'follow_redirects: !env FOLLOW',
      'valid_status_codes: [!env CODE]',
    ),
  );
  expect([[...settings.headers.values()], settings.follow_redirects, settings.valid_status_codes]).toEqual([
    ['hunter2', '${TENANT}'],
    false,
    [204],
  ]);
  expect(JSON.stringify(config.redacted())).not.toMatch(/hunter2|204/);
  expect(config.modules.get('m').redactor.secrets).toEqual(['hunter2']);
});

it('names a variable that is not set, but not the value of a bad one', () => {
  vi.stubEnv('BAD', '(hunter"2');
  const { errors } = load(
    withBlock(
      'http',
      'bearer_token: !env NOT_SET_HERE',
      'fail_if_ssl: !env BAD',
      'fail_if_body_matches_regexp: [!env BAD]',
    ),
  );
  expect(errors).toEqual([
    expect.stringContaining('"NOT_SET_HERE" is not set'),
    expect.stringContaining('must be a boolean'),
    expect.stringContaining('not an RE2'),
  ]);
  expect(errors.join()).not.toContain('hunter');
});
