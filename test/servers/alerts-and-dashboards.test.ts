// The rules and the dashboards' queries, on what a real Sonde says about targets with real faults.
import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { startKnot } from '../support/debian.ts';
import { inDays, serveRdap } from '../support/domain.ts';
import { serveNtp } from '../support/ntp.ts';
import { createPki, revocationList } from '../support/pki.ts';
import { ROOT, startExporter } from '../support/process.ts';
import { answer, routes, serveHttp, serveHttps } from '../support/servers.ts';
import { soon, startShippedPrometheus } from '../support/shipped-prometheus.ts';
import { servePostgres } from '../support/sql.ts';

// The one target that every panel of the target dashboard has data for.
const SITE = 'https://127.0.0.1/?q=a+b';
const pki = createPki();
const files = pki.folder.at('certificates/*.pem');
let prometheus;
let expiring;

beforeAll(async () => {
  const issue = (name, options) => pki.issue({ subject: { CN: name }, ...options });
  const serve = (port, identity, options) => serveHttps(identity, answer(200), { port, ...options });
  const revoked = issue('revoked', { crl: 'http://127.0.0.1/good.crl' });
  const crls = {
    '/good.crl': revocationList(pki.intermediate, { revoked: [revoked] }),
    '/stale.crl': revocationList(pki.intermediate, { from: -9, to: -2 }),
    '/future.crl': revocationList(pki.intermediate, { from: 1 }),
  };
  await startKnot('example.com', '@ A 127.0.0.2');
  await serveHttp(routes(crls), { port: 80 });
  await serve(443, issue('6 days, new', { from: -1, to: 5, crl: 'http://127.0.0.1/stale.crl' }));
  expiring = await serve(8001, issue('90 days, 5 left', { from: -85, to: 5 }));
  await serve(8002, issue('45 days, 9 left', { from: -36, to: 9 }));
  await serve(8003, revoked);
  await serve(8004, issue('old server', { key: 2048 }), {
    minVersion: 'TLSv1',
    ciphers: 'AES128-SHA:NULL-SHA:@SECLEVEL=0',
  });
  pki.folder.write('certificates/a.pem', issue('90 days, 20 left', { from: -70, to: 20 }).cert);
  pki.folder.write('certificates/b.pem', issue('weak', { key: 1024 }).cert);
  pki.folder.write('certificates/c.pem', issue('6 days, hours left', { from: -5.8, to: 0.2 }).cert);
  pki.folder.write('certificates/d.pem', issue('expired', { from: -91, to: -1 }).cert);

  const tls_config = pki.trust;
  const modules = {
    http: { prober: 'http', http: { tls_config, check_revoked: true }, alerts: { slo: 99.9 } },
    api: {
      prober: 'http',
      http: { tls_config },
      checks: ['response.status == 204'],
      extract: { status: 'response.status' },
    },
    tls: { prober: 'tls', tls: { tls_config }, all_addresses: true },
    scan: { prober: 'tls', tls: { tls_config, scan: true } },
    files: { prober: 'certificate', certificate: { roots: [pki.folder.path] } },
    crl: { prober: 'crl' },
    journey: { prober: 'http', http: { tls_config, steps: [{ name: 'first' }, { name: 'second' }] } },
    domain: { prober: 'domain', domain: { rdap_url: (await serveRdap({ 'shop.com': { expiry: inDays(20) } })).url } },
    sql: { prober: 'sql', sql: { driver: 'postgres', username: 'monitor' } },
    ntp: { prober: 'ntp' },
    traceroute: { prober: 'traceroute' },
    dnssec: { prober: 'dns', dns: { query_name: 'example.com', query_type: 'A', dnssec: true } },
  };
  await startExporter({ modules }, { port: 9115 });
  const targets = {
    http: [SITE, 'http://127.0.0.1', 'https://127.0.0.1:8001', 'https://127.0.0.1:8002', 'https://127.0.0.1:8003'],
    api: [SITE],
    tls: [SITE, '127.0.0.1:8001', '127.0.0.1:8002', '127.0.0.1:8003'],
    scan: ['127.0.0.1:8004'],
    files: [files],
    crl: Object.keys(crls).map((path) => `http://127.0.0.1${path}`),
    dnssec: ['127.0.0.1'],
    journey: [SITE],
    domain: ['shop.com'],
    sql: [(await servePostgres()).address],
    ntp: [(await serveNtp()).address],
    traceroute: ['127.0.0.1'],
    typo: ['127.0.0.1'],
  };
  prometheus = await startShippedPrometheus({
    fileTargets: Object.entries(targets).map(([module, targets]) => ({
      targets,
      labels: { module, probe_location: module === 'ntp' ? 'east' : '' },
    })),
  });
});

// A busy test machine may really be slow.
const firing = async () =>
  (await prometheus.api('alerts')).alerts.filter(({ labels }) => !/Slow|Stalls/.test(labels.alertname));

describe('the alerts', () => {
  it('fire once for each fault, and for nothing else', () =>
    soon(async () => {
      const named = (await firing()).map(
        ({ labels }) => `${labels.alertname} ${labels.subject ?? labels.instance ?? labels.crl_url ?? labels.job}`,
      );
      expect(named.sort()).toEqual([
        'CertificateExpiresIn30Days CN=90 days\\, 20 left',
        'CertificateExpiresIn7Days CN=90 days\\, 5 left',
        'CertificateExpiresIn7Days CN=expired',
        'CertificateInLastQuarter CN=45 days\\, 9 left',
        'CertificateInLastTenth CN=6 days\\, hours left',
        'CertificateRevoked CN=revoked',
        'CertificateWeak CN=weak',
        'CrlFromTheFuture http://127.0.0.1/future.crl',
        'CrlOfChainStale http://127.0.0.1/stale.crl',
        'CrlStale http://127.0.0.1/stale.crl',
        'DomainExpiresSoon shop.com',
        `ProbeDown ${files}`,
        'ProbeDown 127.0.0.1:8003',
        'ProbeDown http://127.0.0.1/future.crl',
        'ProbeDown http://127.0.0.1/stale.crl',
        `ProbeDown ${SITE}`,
        'ProbeDownWithExpiredCertificate CN=expired',
        'SondeGivesNoVerdict probes',
        'TlsWeakCipher 127.0.0.1:8004',
        'TlsWeakVersion 127.0.0.1:8004',
      ]);
    }));

  it('keep an expiry alert while its server is down, and say why that is', async () => {
    const expiry = async () => (await firing()).filter(({ labels }) => labels.subject?.includes('5 left'));
    const [{ activeAt }] = await expiry();
    expiring.stop();
    await soon(async () => {
      const down = (await firing()).filter(
        ({ labels }) => labels.alertname === 'ProbeDown' && labels.instance.endsWith(':8001'),
      );
      expect(down.map(({ annotations }) => annotations.description)).toEqual(
        Array(2).fill('The probe fails with connection_refused in the connect phase.'),
      );
      const lasting = 'count_over_time(ALERTS{alertname="ProbeDown", instance=~".*:8001"}[1m]) > 3';
      expect(await prometheus.query(lasting)).toHaveLength(2);
    });
    expect(await expiry()).toMatchObject([
      { activeAt, annotations: { description: 'Seen at 127.0.0.1:8001 https://127.0.0.1:8001' } },
    ]);
  });

  it('are all evaluated without an error', async () => {
    const rules = (await prometheus.api('rules')).groups.flatMap((group) => group.rules);
    expect(new Set(rules.map(({ health, lastError }) => lastError ?? health))).toEqual(new Set(['ok']));
  });
});

const folder = `${ROOT}grafana/dashboards/`;
const dashboards = readdirSync(folder).map((name) => JSON.parse(readFileSync(folder + name, 'utf8')));

describe.each(dashboards)('$title', ({ panels, templating, links }) => {
  const variables = Object.fromEntries(templating.list.map((variable) => [variable.name, variable]));
  const values = {
    __range: '5m',
    __interval: '5s',
    job: '.+',
    location: variables.location.allValue,
    instance: variables.instance.allValue ?? SITE,
  };
  const filled = (expression) => expression.replace(/\$(\w+)/g, (_, name) => values[name] ?? expect.fail(name));

  async function seriesOf({ expr, instant }) {
    if (instant) return prometheus.query(filled(expr));
    const end = Date.now() / 1000;
    return (await prometheus.api('query_range', { query: filled(expr), start: end - 60, end, step: 5 })).result;
  }

  const tables = panels.filter(({ transformations }) => transformations?.some(({ id }) => id === 'organize'));

  it('has values for its variables', async () => {
    expect(Object.keys(variables)).toEqual(['datasource', 'job', 'instance', 'location']);
    for (const [name, value] of Object.entries({ job: 'probes', instance: SITE, location: 'east' })) {
      const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(variables[name].query);
      expect(await prometheus.api(`label/${label}/values`, { 'match[]': filled(series) })).toContain(value);
    }
  });

  it.each(panels.filter(({ type }) => type !== 'row'))('has data in the $type $title', async ({ type, targets }) => {
    expect(targets).not.toEqual([]);
    for (const target of targets) {
      // A fallback of 0 would pass for data.
      const series = await seriesOf({ ...target, expr: target.expr.replace(' or vector(0)', '') });
      expect(series, target.expr).not.toEqual([]);
      if (type === 'stat') expect(series).toHaveLength(1);
    }
  });

  it.each(tables)('names only fields that the table $title has', async (panel) => {
    const { targets, transformations, fieldConfig, options } = panel;
    const { excludeByName, indexByName, renameByName } = transformations.find(({ id }) => id === 'organize').options;
    const labels = (await Promise.all(targets.map(seriesOf))).flat().flatMap(({ metric }) => Object.keys(metric));
    const valueFields = targets.map(({ refId }) => (targets.length > 1 ? `Value #${refId}` : 'Value'));
    expect(Object.keys(indexByName)).toEqual(expect.arrayContaining(labels));
    expect([...Object.keys(excludeByName), ...Object.keys(renameByName)].sort()).toEqual(['Time', ...valueFields]);
    const used = [
      ...fieldConfig.overrides.map(({ matcher }) => matcher.options),
      ...(options.sortBy ?? []).map(({ displayName }) => displayName),
      ...[...JSON.stringify(fieldConfig).matchAll(/__data\.fields\.(\w+)/g)].map(([, name]) => name),
    ];
    expect([...labels, ...Object.values(renameByName)]).toEqual(expect.arrayContaining(used));
  });

  it.each(panels.filter((panel) => panel.type === 'table' && !tables.includes(panel)))(
    'has a row and a column for each cell of $title',
    async ({ targets: [target], transformations: [{ options }] }) => {
      const cells = (await seriesOf(target)).map(({ metric }) => [
        metric[options.rowField],
        metric[options.columnField],
      ]);
      expect(cells).toContainEqual([expect.stringMatching(/^shop.com domain +$/), 'default']);
      expect(cells).toContainEqual([expect.stringContaining(' ntp'), 'east']);
    },
  );

  it('fills its grid with core panels, without gaps or overlaps', () => {
    const cells = panels.flatMap(({ gridPos: { x, y, w, h } }) => {
      expect(x + w).toBeLessThanOrEqual(24);
      return Array.from({ length: w * h }, (_, index) => (y + Math.floor(index / w)) * 24 + x + (index % w));
    });
    expect(cells.sort((a, b) => a - b)).toEqual([...cells.keys()]);
    expect(new Set(panels.map(({ id }) => id)).size).toBe(panels.length);
    for (const { type } of panels) expect(['row', 'stat', 'table', 'timeseries', 'state-timeline']).toContain(type);
  });

  it('puts a wrapped name first in each table, and the values next', () => {
    for (const { transformations, fieldConfig } of tables) {
      const { indexByName, renameByName } = transformations.find(({ id }) => id === 'organize').options;
      const first = [...('instance' in indexByName ? ['instance'] : []), ...Object.keys(renameByName)];
      expect(first.map((field) => indexByName[field])).toEqual([...first.keys()]);
      expect(fieldConfig.defaults.custom.cellOptions.wrapText).toBe(true);
    }
  });

  it('links to the other dashboards', () => {
    const others = dashboards.filter((other) => other.panels !== panels).map(({ uid }) => `/d/${uid}`);
    expect(links.map(({ url }) => url.split('?')[0]).sort()).toEqual(others.sort());
  });
});
