import { describe, expect, it } from 'vitest';
import { isInWindow } from '../../src/runner/maintenance.ts';
import { load } from '../support/config.ts';
import { parseExposition } from '../support/exposition.ts';
import { base64, resource, serveCluster } from '../support/kubernetes.ts';
import { certificate, createPki, reissue, sending } from '../support/pki.ts';
import { startExporter } from '../support/process.ts';
import { answer, redirect, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const EXPIRING = 'probe_cert_expiring_timestamp_seconds';
const [http, tls] = ['http', 'tls'].map(moduleOf);
const pki = createPki();
const tls_config = pki.trust;
const web = await serveHttp();

const expiring = (result) =>
  result.all(EXPIRING).map(({ labels: { role, subject, level } }) => `${role} ${subject} ${level}`);
const named = (CN, options) => pki.issue({ subject: { CN }, ...options });
const ending = { from: -400, to: 3 };

describe('a certificate’s window', () => {
  it.each([
    [-59, 31, {}, undefined],
    [-61, 29, {}, 'warning 30d'],
    [-84, 6, {}, 'critical 7d'],
    [-91, -1, {}, 'critical 7d'],
    [0, 6, {}, undefined],
    [-4.6, 1.4, {}, 'warning 25%'],
    [-5.5, 0.5, {}, 'critical 10%'],
    [-30, 15, {}, undefined],
    [-39, 6, {}, 'warning 25%'],
    [-40, 50, { cert_warning: '60d' }, 'warning 60d'],
    [-70, 20, { cert_warning: '14d' }, undefined],
    [-70, 20, { cert_critical: '21d' }, 'critical 21d'],
    [-85, 5, { cert_critical: '36h' }, 'warning 30d'],
    [-36, 9, { cert_critical: '10d' }, 'critical 10d'],
    [-85, 5, { cert_warning: '0s', cert_critical: '0s' }, undefined],
  ])('from day %d to day %d, with %j, is %s', async (from, to, alerts, expected) => {
    const identity = pki.issue({ from, to });
    const result = await probe(http({ tls_config }, { alerts }), (await serveHttps(identity)).url);
    expect(result.verdict).toBe(to > 0 ? 'up' : 'cert_expired');
    expect(result.all(EXPIRING).map(({ labels, value }) => [`${labels.level} ${labels.window}`, value])).toEqual(
      expected ? [[expected, identity.notAfter]] : [],
    );
  });
});

describe.each([
  ['http', http],
  ['tls', tls],
])('%s names', (_, module) => {
  async function seen(identity, settings = { tls_config }) {
    return expiring(await probe(module(settings), (await serveHttps(identity)).url));
  }

  it.each([3, -1])('an intermediate with %d days left, and not its leaf', async (to) => {
    const issuer = named('issuer', { issuer: pki.root, ca: true, from: -400, to });
    expect(await seen(pki.issue({ issuer }))).toEqual(['intermediate CN=issuer critical']);
  });

  it.each([3, -1])('a root with %d days left, which the server does not send', async (to) => {
    const issuer = certificate({ subject: { CN: 'own' }, ca: true, from: -400, to });
    const trust = { ca_file: pki.folder.write('own.pem', issuer.pem) };
    expect(await seen(pki.issue({ issuer }), { tls_config: trust })).toEqual(['root CN=own critical']);
  });

  it('no certificate that the path does not need', async () => {
    const old = reissue(pki.intermediate, pki.root, ending);
    expect(await seen(sending(pki.issue(), old, pki.intermediate))).toEqual([]);
  });

  it('Sonde’s own client certificate', async () => {
    const { cert, key } = named('monitor', ending);
    const own = { cert_file: pki.folder.write('cert.pem', cert), key_file: pki.folder.write('key.pem', key) };
    expect(await seen(pki.issue(), { tls_config: { ...tls_config, ...own } })).toEqual(['client CN=monitor critical']);
  });
});

it('names the certificate of each hop and step, once', async () => {
  const [last, step] = [await serveHttps(pki.issue()), await serveHttps(named('step', ending))];
  const hop = await serveHttps(named('hop', ending), (request, response) =>
    redirect(request.url === '/' ? '/again' : last.url)(request, response),
  );
  expect(expiring(await probe(http({ tls_config }), hop.url))).toEqual(['leaf CN=hop critical']);
  const steps = [{ url: '/' }, { url: step.url, always: true }, { url: last.url }];
  expect(expiring(await probe(http({ tls_config, steps }), hop.url)).sort()).toEqual([
    'leaf CN=hop critical',
    'leaf CN=step critical',
  ]);
});

it('names the client certificate of a token request, also while the token is kept', async () => {
  const { cert, key } = named('monitor', ending);
  const issuer = await serveHttps(pki.issue(), answer(200, {}, '{"access_token": "a-token"}'));
  const oauth2 = { client_id: 'me', client_secret: 'hush', token_url: issuer.url };
  const sonde = await startSonde({
    modules: { m: http({ oauth2: { ...oauth2, tls_config: { ...tls_config, cert, key } } }) },
  });
  const seen = [await sonde.probe('m', web.url), await sonde.probe('m', web.url)];
  expect([issuer.requests.length, ...seen.flatMap(expiring)]).toEqual([
    1,
    ...Array(2).fill('client CN=monitor critical'),
  ]);
});

it('leaves out a certificate that is expected to have expired', async () => {
  const site = await serveHttps(pki.issue({ from: -91, to: -1 }));
  const result = await probe(tls({ tls_config, expect: 'expired' }), site.address);
  expect([result.verdict, expiring(result)]).toEqual(['up', []]);
});

it('names a stored certificate with its source, but not the old CA in a Secret', async () => {
  const leaf = named('stored', ending);
  const path = pki.folder.write('stored/a.pem', leaf.pem);
  const file = await probe(moduleOf('certificate')({ roots: [pki.folder.path] }), path);
  expect(file.all(EXPIRING)).toMatchObject([
    { labels: { role: 'stored', source: path, fingerprint_sha256: leaf.fingerprint } },
  ]);
  const data = { 'tls.crt': base64(leaf.pem), 'ca.crt': base64(named('old', { ca: true, ...ending }).pem) };
  const cluster = await serveCluster(pki, [resource('Secret', 'shop/tls', { data })]);
  const secret = await probe(moduleOf('kubernetes')({ kubeconfig: cluster.kubeconfig() }), 'secret/shop/tls');
  expect(expiring(secret)).toEqual(['stored CN=stored critical']);
});

it('gives the message of a check that fails, without secrets', async () => {
  const checks = [
    { name: 'passes', expr: 'true', message: 'unseen' },
    { name: 'silent', expr: 'false', severity: 'warn' },
    { name: 'warns', expr: 'false', severity: 'warn', message: 'The "queue" is long for hunter22' },
  ];
  const result = await probe(http({ bearer_token: 'hunter22' }, { checks }), web.url);
  expect(result.all('probe_check_info').map(({ labels }) => labels)).toEqual([
    { check: 'warns', message: 'The "queue" is long for <secret>' },
  ]);
});

describe('the keys', () => {
  const NAMES = ['probe_slow_after_seconds', 'probe_slo_ratio', 'probe_min_locations', 'probe_maintenance'];
  const valuesIn = (result) => NAMES.map((name) => result.value(name));
  const always = [{ start: '00:00', end: '24:00' }];
  const config = {
    modules: { plain: http(), m: http({}, { alerts: { slow_after: '500ms', slo: 99.9, min_locations: 3 } }) },
    suites: {
      shop: {
        alerts: { slo: 99, maintenance: always },
        components: {
          group: {
            alerts: { min_locations: 2 },
            components: {
              inherits: { module: 'm', target: web.url },
              own: { module: 'm', target: web.url, alerts: { slow_after: '1s', slo: 0, maintenance: [] } },
            },
          },
        },
      },
    },
  };

  it.each([[[]], [['--workers=2']]])('come from the module, groups and request, with the flags %j', async (flags) => {
    const sonde = await startExporter(config, { flags });
    const component = async (name) =>
      parseExposition(await (await fetch(`${sonde.url}/probe?component=shop/group/${name}&alert_slo=50`)).text());
    expect(valuesIn(await sonde.probe('plain', web.url))).toEqual(NAMES.map(() => undefined));
    expect(valuesIn(await sonde.probe('m', web.url))).toEqual([0.5, 0.999, 3, undefined]);
    expect(valuesIn(await sonde.probe('m', web.url, '&alert_slo=99.99'))).toEqual([0.5, 0.9999, 3, undefined]);
    expect(valuesIn(await component('inherits'))).toEqual([0.5, 0.99, 2, 1]);
    expect(valuesIn(await component('own'))).toEqual([1, undefined, 2, undefined]);
    await sonde.stop();
  });

  it('never change a verdict, and are there when a probe fails', async () => {
    const result = await probe(http({}, { alerts: { slo: 99.9, maintenance: always } }), 'http://127.0.0.1:1');
    expect([result.verdict, ...valuesIn(result)]).toEqual(['connection_refused', undefined, 0.999, undefined, 1]);
  });

  it.each([
    ['alert_slo=0.999', 'a percentage over 1 and under 100'],
    ['alert_slo=high', 'the parameter alert_slo is not valid'],
    ['alert_slow_after=-1s', 'cannot be negative'],
    ['alert_cert_warnign=60d', 'did you mean "alert_cert_warning"'],
    ['alert_maintenance=1', 'only in Sonde’s config'],
  ])('refuse the parameter %s', async (parameter, message) => {
    expect(await probe(http(), web.url, { query: `&${parameter}` })).toMatchObject({
      verdict: 'HTTP 400',
      message: expect.stringContaining(message),
    });
  });
});

describe('a maintenance window', () => {
  const read = (window) => load(`modules: {m: {prober: tcp, alerts: {maintenance: [${window}]}}}`);
  const berlin = '{weekdays: [sunday], start: "02:00", end: "03:00", time_zone: Europe/Berlin}';
  const overnight = '{weekdays: [saturday], start: 23:00, end: 1:30}';
  const once = '{start: 2027-01-09T02:00:00+01:00, end: 2027-01-09T02:00:00Z}';

  it.each([
    [berlin, '2027-01-10T00:59:59Z', false],
    [berlin, '2027-01-10T01:00:00Z', true],
    [berlin, '2027-01-10T02:00:00Z', false],
    [berlin, '2027-01-11T01:00:00Z', false],
    [berlin, '2027-07-11T00:30:00Z', true],
    [berlin, '2027-07-11T01:30:00Z', false],
    [overnight, '2027-01-09T00:30:00Z', false],
    [overnight, '2027-01-09T23:30:00Z', true],
    [overnight, '2027-01-10T00:00:00Z', true],
    [overnight, '2027-01-10T01:30:00Z', false],
    [overnight, '2027-01-10T23:30:00Z', false],
    [once, '2027-01-09T00:59:59Z', false],
    [once, '2027-01-09T01:00:00Z', true],
    [once, '2027-01-09T02:00:00Z', false],
  ])('%s holds at %s: %s', (window, time, expected) => {
    const [parsed] = read(window).config.modules.get('m').alerts.maintenance;
    expect(isInWindow(parsed, Date.parse(time))).toBe(expected);
  });

  it.each([
    ['{start: "02:00"}', 'end: this key is required'],
    ['{start: "25:00", end: "03:00"}', 'neither a time of day'],
    ['{start: "02:00", end: "02:00"}', 'it ends when it starts'],
    ['{start: "02:00", end: "03:00", time_zone: Berlin}', 'not a time zone'],
    ['{start: "02:00", end: "03:00", weekdays: [sundy]}', 'sunday'],
    ['{start: "02:00", end: 2027-01-09T02:00:00Z}', 'both be times of day'],
    ['{start: 2027-02-30T02:00:00Z, end: 2027-03-09T02:00:00Z}', 'neither a time of day'],
    ['{start: 2027-01-09T02:00:00, end: 2027-01-09T03:00:00}', 'with its offset'],
    ['{start: 2027-01-09T03:00:00Z, end: 2027-01-09T02:00:00Z}', 'after its start'],
  ])('%s is refused', (window, message) => expect(read(window).errors.join('\n')).toContain(message));
});
