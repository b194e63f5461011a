import { describe, expect, it, vi } from 'vitest';
import { load } from '../support/config.ts';

const BASE = `modules:
  base:
    prober: http
    timeout: 5s
    checks: [response.status == 200]
    http:
      bearer_token: base-token
      headers: {X-Team: a, X-Kept: b}
      valid_status_codes: [200, 204]
      tls_config: {server_name: shop.test}
`;
const extending = (own) => ({ 'base.yml': BASE, 'team.yml': `modules:\n  m:\n    extends: base\n    ${own}\n` });
const withSuite = (component) =>
  `${BASE}suites:\n  s:\n    components:\n      c: {module: base, target: a.test, ${component}}\n`;

describe('extends', () => {
  it('merges blocks, replaces lists and values, and shares what it leaves alone', () => {
    const { config, settings } = load(
      extending('http: {headers: {x-team: c}, valid_status_codes: [401]}\n    timeout: 1s'),
    );
    expect(config.modules.get('m').redacted).toEqual({
      prober: 'http',
      timeout: '1s',
      checks: ['response.status == 200'],
      http: {
        bearer_token: '<secret>',
        headers: { 'X-Team': 'c', 'X-Kept': 'b' },
        valid_status_codes: [401],
        tls_config: { server_name: 'shop.test' },
      },
    });
    expect(settings.tls_config).toBe(config.modules.get('base').settings.tls_config);
  });

  it('takes a key back with null, but not with no value', () => {
    const { settings } = load(
      extending('http: {bearer_token: null, basic_auth: {username: a}, headers: {X-Team: ~}, tls_config: }'),
    );
    expect([settings.bearer_token, [...settings.headers.keys()], settings.tls_config.settings.server_name]).toEqual([
      '',
      ['X-Kept'],
      'shop.test',
    ]);
  });

  it('lets a block leave out a required key that it inherits', () => {
    const { errors, settings } = load(
      'modules: {m: {extends: a, dns: {query_type: MX}}, a: {prober: dns, dns: {query_name: a.test}}}',
    );
    expect([errors, settings.query_name.text]).toEqual([[], 'a.test']);
  });

  it('keeps an inherited value from the environment secret', () => {
    vi.stubEnv('TENANT', 'tenant-42');
    const { config } = load(
      'modules: {a: {prober: http, http: {headers: {T: !env TENANT}}}, m: {extends: a, http: {headers: {U: b}}}}',
    );
    expect(config.modules.get('m').redactor.redact('tenant-42')).toBe('<secret>');
    expect(JSON.stringify(config.redacted())).not.toContain('tenant-42');
  });
});

const chain = (length) =>
  `modules:\n  m0: {prober: tcp}\n${Array.from({ length }, (_, n) => `  m${n + 1}: {extends: m${n}}\n`).join('')}`;

it.each([
  [extending('timeout: 5'), /^team.yml:4: modules.m.timeout: "5" is not a duration/],
  [
    { ...extending('retries: 1'), 'base.yml': BASE.replace('5s', 'soon') },
    /^base.yml:4: modules.base.timeout: "soon" is not a duration[^(]*$/,
  ],
  [
    extending('http: {basic_auth: {username: a}}'),
    /^(base.yml:7: .* \(as inherited by modules.m\)|team.yml:4: modules.m.http.basic_auth.*)$/,
  ],
  [extending('prober: tcp'), /^base.yml:5: modules.base.checks\[0\]: .*\(as inherited by modules.m\)$/],
  [`${BASE}  m: {extends: bsae}`, /^c.yml:11: modules.m.extends: there is no module "bsae"; did you mean "base"\?$/],
  [
    'modules:\n  a: {extends: b}\n  b: {extends: a}\n  c: {extends: a}',
    /^c.yml:3: modules.b.extends: .* circle: a → b → a/,
  ],
  ['modules: {a: {extends: a}}', /circle: a → a/],
  [chain(21), /^c.yml:23: modules.m21.extends: modules can extend each other 20 deep at most$/],
  [
    withSuite('with: {http: {metod: HEAD}}'),
    /^c.yml:14: suites.s.components.c.with.http.metod: unknown key; did you mean "method"/,
  ],
  [withSuite('with: {extends: base}'), /with.extends: name the module to start from in `module`/],
  [withSuite('interval: 30'), /interval: "30" is not a duration/],
  [withSuite('interval: 10ms'), /interval: it must be at least 1s/],
  [
    'suites: {s: {components: {c: {module: http_2x, target: a, with: {retries: 1}}}}}',
    /module: there is no module "http_2x"; did you mean "http_2xx"/,
  ],
  [
    'suites: {s: {components: {g: {with: {}, components: {c: {module: http_2xx, target: a}}}}}}',
    /g.with: only a probe has `with`/,
  ],
  [
    'vars: {host: a}\nmodules: {m: {prober: http, http: {body: !expand "${hots}"}}}',
    /^c.yml:2: .*"hots" is not set, and not in vars; did you mean "host"\?$/,
  ],
  ['vars: {host: a}\nmodules: {m: {prober: http, http: {body: !env host}}}', /write !expand "\$\{host\}"/],
  ['vars: {a: !expand "${a}"}', /vars.a: the variable "a" needs itself/],
  ['vars: {a-b: c}', /vars.a-b: a name has only letters/],
  [
    { 'a.yml': 'vars: {host: a}', 'b.yml': 'vars: {host: b}' },
    /^b.yml:1: vars.host: this is already defined at a.yml:1$/,
  ],
  ['modules: {x-m: {prober: http, x-key: 1}}', /x-key: unknown key/],
  ['target_policy: {deny: [!file /no/such/file]}', /cannot read \/no\/such\/file/],
])('reports mistake %# once, where it was written', (content, sentence) => {
  expect(load(content).errors).toEqual([expect.stringMatching(sentence)]);
});

it('takes 20 levels, and refuses thousands without a crash', () => {
  expect(load(chain(20)).errors).toEqual([]);
  expect(
    load(
      chain(5000)
        .split('\n')
        .slice(1)
        .reverse()
        .reduce((text, line) => `${text}\n${line}`, 'modules:'),
    ).errors[0],
  ).toMatch(/20 deep/);
});

it('warns once of what many inherit, and of a timeout that does not fit its interval', () => {
  const { warnings } = load(
    `${withSuite('interval: 2s, with: {retries: 1}')}`.replace('server_name: shop.test', 'ca_file: /no/ca'),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/^c.yml:10: .*does not exist/),
    expect.stringMatching(/^c.yml:14: .*longer than its interval/),
  ]);
});

it('ignores x- keys, but for their anchors', () => {
  const { errors, settings } = load(
    'x-a: &a {method: HEAD}\nx-b: !env NOT_SET\nmodules: {m: {prober: http, http: *a}}',
  );
  expect([errors, settings.method]).toEqual([[], 'HEAD']);
});

describe('vars', () => {
  const files = {
    'a.yml': 'suites: {s: {components: {c: {module: http_2xx, target: !expand "${site}/a?k=${KEY}"}}}}',
    'b.yml': 'vars: {host: shop.test, site: !expand "https://${host}"}',
  };

  it.each([
    [{}, 'shop.test'],
    [{ host: 'other.test' }, 'other.test'],
  ])('with --var %j come before the environment, and are no secret', (vars, host) => {
    vi.stubEnv('KEY', 'the-key');
    vi.stubEnv('host', 'environment.test');
    const { config } = load(files, { vars });
    const { target, module } = config.components.get('s/c');
    expect(target).toBe(`https://${host}/a?k=the-key`);
    expect(module.redactor.redact(`${host} refused ${target}`)).toBe(`${host} refused https://${host}/a?k=<secret>`);
    expect(config.redacted().suites.s.components.c.target).toBe(`https://${host}/a?k=<secret>`);
  });

  it('keep a secret that they are given', () => {
    vi.stubEnv('KEY', 'the-key');
    const { config } = load('vars: {key: !env KEY}\nmodules: {m: {prober: http, http: {body: !expand "k=${key}"}}}');
    expect(JSON.stringify(config.redacted())).not.toContain('the-key');
    expect(config.modules.get('m').redactor.secrets).toEqual(['the-key']);
  });

  it('cannot be added by --var', () => {
    expect(load('vars: {host: a}', { vars: { hots: 'b' } }).errors).toEqual([
      expect.stringMatching(/^--var: .*did you mean "host"/),
    ]);
  });
});

it('gives 5,000 components one TLS context and one token', () => {
  const components = Array.from(
    { length: 5000 },
    (_, n) => `      c${n}: {module: m, target: a${n}.test, with: {http: {headers: {N: "${n}"}}}}\n`,
  );
  vi.stubEnv('SECRET', 'client-secret');
  const module =
    'm: {prober: http, http: {oauth2: {client_id: a, client_secret: !env SECRET, token_url: "https://t.test"}}}';
  const { config } = load(`modules: {${module}}\nsuites:\n  s:\n    components:\n${components.join('')}`);
  const distinct = (part) => new Set([...config.components.values()].map(({ module }) => part(module.settings))).size;
  expect([
    distinct(({ oauth2 }) => oauth2),
    distinct(({ tls_config }) => tls_config.context()),
    distinct(({ headers }) => headers.get('N')),
  ]).toEqual([1, 1, 5000]);
});
