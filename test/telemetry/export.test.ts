import { describe, expect, test } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { environment, serveOtlp } from '../support/otlp.ts';
import { eventually, run, SONDE, startExporter } from '../support/process.ts';
import { answer, closedPort, redirect, routes, serveHttp } from '../support/servers.ts';

const ERROR = 2;
const http = (settings = {}, rest = {}) => ({ prober: 'http', timeout: '10s', http: settings, ...rest });
const to = ({ url }, more = {}) => environment({ OTEL_EXPORTER_OTLP_ENDPOINT: url, ...more });
const sonde = (words, config, env) =>
  run([...SONDE, ...words, `--config.file=${scratch().write('m.yaml', JSON.stringify(config))}`], { env });
const probeOnce = (target, env, module = http(), ...words) =>
  sonde(['probe', target, '--module=m', ...words], { modules: { m: module } }, env);

describe('the server', () => {
  test.each([1, 2])('with --workers=%i, a probe is a trace that its target and its logs join', async (workers) => {
    const collector = await serveOtlp();
    const target = await serveHttp((request, response) => setTimeout(answer(500), 50, request, response));
    const config = {
      modules: { m: http() },
      suites: { shop: { components: { a: { module: 'm', target: target.url } } } },
    };
    const env = to(collector, { OTEL_SERVICE_NAME: 'edge', OTEL_RESOURCE_ATTRIBUTES: 'site=a%20b,service.name=no' });
    const exporter = await startExporter(config, { env, flags: [`--workers=${workers}`] });
    const get = async (path) => (await fetch(exporter.url + path)).text();
    if (workers > 1) await eventually(async () => expect(await get('/metrics')).toMatch(/^sonde_workers\w* 2$/m));
    const debug = await get(`/probe?module=m&target=${target.url}&debug=true`);
    await get('/health/shop');
    await exporter.stop();

    const [probe, component] = collector.named('probe m');
    expect(probe).toMatchObject({
      parentSpanId: undefined,
      status: { code: ERROR, message: expect.stringContaining('status 500') },
      resource: { 'service.name': 'edge', site: 'a b' },
      attributes: { 'sonde.target': target.url, 'error.type': 'http_status', 'http.response.status_code': 500 },
    });
    const phases = collector.childrenOf(probe);
    expect(phases.map(({ name }) => name)).toEqual(expect.arrayContaining(['connect', 'request', 'transfer']));
    expect(phases.filter(({ status }) => status?.code === ERROR).map(({ name }) => name)).toEqual(['validate']);
    const request = phases.find(({ name }) => name === 'request');
    expect(request.endMs - request.startMs).toBeGreaterThan(45);
    expect(phases[0].startMs).toBeGreaterThan(probe.startMs - 0.01);
    expect(phases.at(-1).endMs).toBeLessThan(probe.endMs + 0.01);

    expect(target.requests[0].headers.traceparent).toBe(`00-${probe.traceId}-${probe.spanId}-01`);
    expect(debug).toContain(`Trace ${probe.traceId}\n`);
    expect(exporter.output).toContain(`trace_id=${probe.traceId}`);
    expect(collector.logs.filter(({ traceId }) => traceId === probe.traceId)).toMatchObject([
      { body: 'Probe failed', severityNumber: 17, spanId: probe.spanId, attributes: { reason: 'http_status' } },
    ]);
    expect(collector.logs.map(({ body }) => body)).toContain('Listening on');
    expect(collector.childrenOf(collector.named('suite shop')[0])).toEqual([component]);
    expect(component.traceId).not.toBe(probe.traceId);
  });

  test('a journey has a span for each step, with its phases inside', async () => {
    const collector = await serveOtlp();
    const target = await serveHttp(routes({ '/': answer(200, {}, 'the-session-token'), '/b': answer(500) }));
    const steps = [
      { name: 'login', body: 'x', capture: { token: 'response.body' } },
      { name: 'orders', url: '/b?for={{ token }}' },
    ];
    await probeOnce(target.url, to(collector), http({ steps }));
    const [login, orders, ...others] = collector.childrenOf(collector.named('probe m')[0]);
    expect(others).toEqual([]);
    expect(login).toMatchObject({
      name: 'step login',
      attributes: { 'http.request.method': 'POST', 'sonde.success': true },
    });
    expect(orders).toMatchObject({ status: { code: ERROR }, attributes: { 'http.response.status_code': 500 } });
    expect(orders.startMs).toBeGreaterThanOrEqual(login.endMs);
    for (const step of [login, orders])
      expect(collector.childrenOf(step).filter(({ name }) => name === 'request')).toHaveLength(1);
    expect(JSON.stringify([collector.spans, collector.logs])).not.toContain('session-token');
  });

  test('the log levels hold for OTLP, and a refused probe ends its span', async () => {
    const [collector, target] = [await serveOtlp(), await serveHttp()];
    const flags = ['--log.level=error', '--log.prober=debug'];
    const modules = { m: http(), named: http({ headers: { Host: 'a.test' } }) };
    const exporter = await startExporter({ modules }, { env: to(collector), flags });
    await exporter.probe('m', target.url);
    await fetch(`${exporter.url}/probe?module=named&hostname=b.test&target=${target.url}`);
    await exporter.stop();
    const bodies = collector.logs.map(({ body }) => body);
    expect(bodies).toContain('Probe succeeded');
    expect(bodies).not.toContain('Listening on');
    expect(collector.named('probe named')).toMatchObject([{ attributes: { 'error.type': 'bad_request' } }]);
  });

  test('a collector that refuses everything gets one line, without the headers that it echoes', async () => {
    const collector = await serveHttp(({ headers }, response) =>
      response.writeHead(401, `no ${headers.authorization}`).end(),
    );
    const target = await serveHttp();
    const env = to(collector, {
      OTEL_EXPORTER_OTLP_HEADERS: 'authorization=Bearer%20otlp-key',
      OTEL_BSP_SCHEDULE_DELAY: '0',
    });
    const exporter = await startExporter({ modules: { m: http() } }, { env });
    await eventually(async () => {
      await exporter.probe('m', target.url);
      expect(collector.requests.length).toBeGreaterThan(5);
    });
    await exporter.stop();
    expect(collector.requests[0].headers.authorization).toBe('Bearer otlp-key');
    expect(exporter.output.match(/Telemetry was lost.*/g)).toEqual([expect.stringContaining('401 no <secret>')]);
    expect(exporter.output).not.toContain('otlp-key');
  });

  test('an export that is answered byte by byte is cut off', async () => {
    const collector = await serveHttp((_request, response) => {
      const timer = setInterval(() => response.write('\0'), 20);
      response.on('close', () => clearInterval(timer));
    });
    const env = to(collector, { OTEL_EXPORTER_OTLP_TIMEOUT: '1000', OTEL_BLRP_SCHEDULE_DELAY: '0' });
    const exporter = await startExporter({ modules: { m: http() } }, { env });
    await eventually(() => expect(exporter.output).toContain('no full answer within 1s'));
    await eventually(() => expect(collector.sockets.size).toBe(0));
  });
});

describe('the commands', () => {
  test('check sends a suite as one trace, in JSON, to a signal’s own endpoint only', async () => {
    const [collector, target] = [await serveOtlp(), await serveHttp()];
    const components = {
      up: { module: 'm', target: target.url },
      down: { module: 'm', target: `127.0.0.1:${await closedPort()}` },
    };
    const env = environment({
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/own`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_EXPORTER_OTLP_COMPRESSION: 'GZip',
    });
    expect((await sonde(['check'], { modules: { m: http() }, suites: { shop: { components } } }, env)).code).toBe(1);
    expect(collector.requests).toMatchObject([
      { url: '/own', headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' } },
    ]);
    const [suite] = collector.named('suite shop');
    expect(suite).toMatchObject({
      attributes: { 'error.type': 'connection_refused' },
      resource: { 'service.name': 'sonde' },
    });
    expect(collector.childrenOf(suite)).toHaveLength(2);
    expect(new Set(collector.spans.map(({ traceId }) => traceId)).size).toBe(1);
  });

  test('each of all_addresses has a span, and a failed check an event', async () => {
    const [collector, target] = [await serveOtlp(), await serveHttp()];
    await probeOnce(target.url, to(collector), http({}, { all_addresses: true, checks: ['probe.duration < 0.0'] }));
    const [address] = collector.childrenOf(collector.named('probe m')[0]);
    expect(address).toMatchObject({
      attributes: { 'network.peer.address': '127.0.0.1' },
      events: [{ name: 'check failed' }],
    });
    expect(collector.childrenOf(address).map(({ name }) => name)).toContain('connect');
  });

  test('no secret is exported', async () => {
    const collector = await serveOtlp();
    const target = await serveHttp(redirect('/next/module-secret'));
    const module = http({ follow_redirects: false, http_headers: { 'X-Key': { secrets: ['module-secret'] } } });
    const url = `//me:url-password@${target.address}/?a=1&token=query-secret`;
    await probeOnce(
      `http:${url}`,
      to(collector, { OTEL_EXPORTER_OTLP_HEADERS: 'key=otlp-secret' }),
      module,
      `ftp:${url}`,
      '--verbose',
    );
    const sent = collector.requests.map(({ body }) => body).join('');
    expect(sent).toContain(`me:<secret>@${target.address}/?a=1&token=<secret>`);
    expect(sent).toContain('/next/<secret>');
    expect(sent).toContain('Sending the request');
    expect(sent).not.toMatch(/url-password|module-secret|query-secret|otlp-secret/);
  });

  test('a hanging collector changes neither the verdict nor that the command ends', async () => {
    const [collector, target] = [await serveHttp(() => {}), await serveHttp()];
    const { code, output } = await probeOnce(target.url, to(collector, { OTEL_EXPORTER_OTLP_TIMEOUT: '600000' }));
    expect(code).toBe(0);
    expect(output).toMatch(/^UP.*Telemetry was lost.*after 2s/s);
  });
});

describe('traceparent', () => {
  test('follows redirects on the target’s host, and goes to no other', async () => {
    const table = { '/': redirect('/next') };
    const target = await serveHttp(routes(table));
    const other = await serveHttp(redirect(`${target.url}/back`), { host: '127.0.0.2' });
    table['/next'] = redirect(other.url);
    await probeOnce(target.url, to(await serveOtlp()));
    const sent = ({ requests }) => requests.map(({ headers }) => 'traceparent' in headers);
    expect([sent(target), sent(other)]).toEqual([[true, true, true], [false]]);
  });

  test.each([
    ['the module’s own wins', {}, { headers: { TraceParent: 'mine' } }, 'mine'],
    ['so does one of http_headers', {}, { http_headers: { traceparent: { values: ['mine'] } } }, 'mine'],
    ['none without the propagator', { OTEL_PROPAGATORS: 'none' }, {}, undefined],
    ['none without traces', { OTEL_TRACES_EXPORTER: 'none' }, {}, undefined],
  ])('%s', async (_name, variables, settings, wanted) => {
    const target = await serveHttp();
    await probeOnce(target.url, to(await serveOtlp(), variables), http(settings));
    expect(target.requests.map(({ headers }) => headers.traceparent)).toEqual([wanted]);
  });

  test('tells of a trace that is not sampled, whose logs are still sent', async () => {
    const [collector, target] = [await serveOtlp(), await serveHttp(answer(500))];
    const env = to(collector, { OTEL_TRACES_SAMPLER: 'TraceIdRatio', OTEL_TRACES_SAMPLER_ARG: '0' });
    const { stdout } = await probeOnce(target.url, env);
    const [, traceId, , flags] = target.requests[0].headers.traceparent.split('-');
    expect([flags, collector.spans]).toEqual(['00', []]);
    expect(stdout).toContain(`Trace ${traceId} (not sampled)`);
    expect(collector.logs).toMatchObject([{ body: 'Probe failed', traceId }]);
  });
});

test.each([
  ['GET', { 'http.request.method': 'GET' }],
  ['PURGE', { 'http.request.method': '_OTHER', 'http.request.method_original': 'PURGE' }],
])('the span of a %s request follows the conventions for HTTP, without secrets', async (method, attributes) => {
  const [collector, target] = [await serveOtlp(), await serveHttp()];
  await probeOnce(`me:password@${target.address}/a?token=abcdef`, to(collector), http({ method }));
  expect(collector.named('probe m')[0].attributes).toMatchObject({
    ...attributes,
    'server.address': '127.0.0.1',
    'server.port': target.port,
    'url.full': `${target.url}/a?token=<secret>`,
    'http.response.status_code': 200,
    'network.protocol.version': '1.1',
  });
});

test('the SDK is loaded only if there is something to export', async () => {
  const [collector, target] = [await serveOtlp(), await serveHttp()];
  const spy = scratch().write(
    'spy.cjs',
    `process.on('exit', () => console.log(Object.keys(require.cache).join('\\n')));`,
  );
  async function loadedWith(env) {
    const exporter = await startExporter({ modules: { m: http() } }, { env, command: [SONDE[0], '-r', spy, SONDE[1]] });
    await exporter.probe('m', target.url);
    await exporter.stop();
    await exporter.done;
    return [...new Set(exporter.stdout.match(/(?<=@opentelemetry\/)[\w-]+/g))];
  }
  expect(await loadedWith(environment({ OTEL_SERVICE_NAME: 'edge' }))).toEqual([]);
  expect(await loadedWith(to(collector, { OTEL_SDK_DISABLED: 'true' }))).toEqual([]);
  expect(target.requests.map(({ headers }) => headers.traceparent)).toEqual([undefined, undefined]);
  expect(collector.accepted).toBe(0);
  expect(await loadedWith(to(collector))).toContain('sdk-logs');
});
