// No init system or Docker engine runs here. Each file is validated, and the commands in it are run.
// test/cluster/manifests.test.ts applies the manifests to a real API server.
import { existsSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { parseExposition } from '../support/exposition.ts';
import { eventually, mustRun, ROOT, run, SONDE, startListening } from '../support/process.ts';
import { serveHttp } from '../support/servers.ts';

const read = (path) => readFileSync(ROOT + path, 'utf8');
const get = (path) => fetch(`http://127.0.0.1:9115${path}`, { headers: { connection: 'close' } });
const verdict = async (module, target) =>
  parseExposition(await (await get(`/probe?module=${module}&target=${target}`)).text()).verdict;
const allowPings = (groups) => writeFileSync('/proc/sys/net/ipv4/ping_group_range', groups);
const OTHER_CONFIG = 'modules: {added: {prober: tcp}}';

// A copy, because other users may not be able to reach the checkout.
const installed = scratch();
beforeAll(async () => {
  await mustRun(['cp', '-r', 'dist', 'node_modules', 'package.json', installed.path], { cwd: ROOT });
  await mustRun(['chmod', '-R', 'a+rX', installed.path]);
});
const sondeAs = (user, group, ...privileges) => [
  ...['setpriv', `--reuid=${user}`, `--regid=${group}`, '--clear-groups', '--no-new-privs', ...privileges],
  ...[process.execPath, installed.at('dist/main.js')],
];

describe('the systemd units', () => {
  const units = ['service', 'socket'].map((kind) => `${ROOT}deploy/systemd/sonde.${kind}`);
  const settings = (name) =>
    units
      .flatMap((unit) => [...readFileSync(unit, 'utf8').matchAll(new RegExp(`^${name}=(.*)`, 'gm'))])
      .map(([, value]) => value);
  const etc = scratch();
  const expand = (line, variables = {}) =>
    line
      .replaceAll('/etc/sonde', etc.path)
      .replace(/\$\{(\w+)\}/g, (_, name) => variables[name])
      .match(/"[^"]*"|\S+/g)
      .map((word) => word.replaceAll('"', ''))
      .flatMap((word) => (word.startsWith('$') ? (variables[word.slice(1)] ?? []) : word))
      .flatMap((word) => (word === 'sonde' ? SONDE : word));

  it('pass systemd-analyze', async () => {
    // It wants the command to exist, so that is put on its path in a mount namespace.
    const bin = scratch();
    symlinkSync(process.execPath, bin.at('sonde'));
    const verify = 'mount --bind "$0" /usr/local/sbin && systemd-analyze verify "$@"';
    expect(await run(['unshare', '--mount', 'sh', '-c', verify, bin.path, ...units])).toMatchObject({
      code: 0,
      output: '',
    });
    await mustRun(['systemd-analyze', 'security', '--offline=true', '--threshold=25', units[0]]);
  });

  it('ping with the capability alone, reload a good config and refuse a bad one', async () => {
    allowPings('1 0');
    etc.write('modules.yaml', read('modules.yaml'));
    const capability = (name) => `-all,+${settings(name)[0].replace('CAP_', '').toLowerCase()}`;
    const ambient = capability('AmbientCapabilities');
    const privileges = [
      `--inh-caps=${ambient}`,
      `--ambient-caps=${ambient}`,
      `--bounding-set=${capability('CapabilityBoundingSet')}`,
    ];
    const flags = expand(settings('ExecStart')[0]).slice(SONDE.length);
    const sonde = await startListening([...sondeAs(61_184, 61_184, ...privileges), ...flags], 9115);
    // As on a system without procps, there is no `kill` on the path.
    const bin = scratch();
    symlinkSync('/bin/sh', bin.at('sh'));
    const reload = async () => {
      for (const line of settings('ExecReload'))
        await mustRun(expand(line, { MAINPID: String(sonde.child.pid) }), { env: { PATH: bin.path } });
    };
    expect(await verdict('icmp', '127.0.0.1')).toBe('up');

    etc.write('modules.yaml', 'modules: {broken: {prober: tcp, typo: 1}}');
    await expect(reload()).rejects.toThrow('typo');
    etc.write('modules.yaml', OTHER_CONFIG);
    await reload();
    await eventually(async () => expect(await verdict('added', '127.0.0.1:9115')).toBe('up'));
    await sonde.stop();
    expect(await sonde.done).toBe(0);
  });

  it('start Sonde on the socket that systemd holds', async () => {
    etc.write('modules.yaml', read('modules.yaml'));
    const [, SONDE_FLAGS] = /SONDE_FLAGS=(\S+)/.exec(read('deploy/systemd/sonde.socket'));
    const activate = ['systemd-socket-activate', `--listen=${settings('ListenStream')[0]}`];
    const sonde = await startListening([...activate, ...expand(settings('ExecStart')[0], { SONDE_FLAGS })], 9115);
    expect(await verdict('http_2xx', (await serveHttp()).url)).toBe('up');
    await sonde.stop();
  });
});

describe('the Compose file', () => {
  let services;
  beforeAll(async () => {
    ({ services } = parse(await mustRun(['docker-compose', '-f', `${ROOT}deploy/compose.yaml`, 'config'])));
  });
  const mounts = (service) =>
    services[service].volumes
      .map((volume) => (typeof volume === 'string' ? volume.split(':') : [volume.source, volume.target]))
      .filter(([source]) => source.startsWith('/'));
  const onHost = (service, path) => {
    const [source, target] = mounts(service).find(([, target]) => path.startsWith(target));
    return source + path.slice(target.length);
  };
  const configOf = (service) => onHost(service, services[service].command[0].replace('--config.file=', ''));

  it('gives each service a config that loads', async () => {
    expect(existsSync(join(services.sonde.build.context, 'Dockerfile'))).toBe(true);
    await mustRun([...SONDE, `--config.file=${configOf('sonde')}`, '--config.check']);
    await mustRun(['promtool', 'check', 'config', configOf('prometheus')]);
    await mustRun(['amtool', 'check-config', configOf('alertmanager')]);
    const provisioned = (name) => parse(readFileSync(onHost('grafana', `/etc/grafana/provisioning/${name}`), 'utf8'));
    const { path } = provisioned('dashboards/sonde.yml').providers[0].options;
    expect(existsSync(onHost('grafana', `${path}/overview.json`))).toBe(true);
    const { url } = provisioned('datasources/sonde.yml').datasources[0];
    expect(services.grafana.environment[url.slice(1)]).toBe('http://localhost:9090');
  });

  it('puts all services on one localhost', () => {
    for (const name of ['sonde', 'prometheus', 'alertmanager', 'grafana'])
      expect(services[name].network_mode).toBe('service:network');
  });
});

describe('the Kubernetes manifests', () => {
  let all;
  beforeAll(async () => {
    const env = { ...process.env, KUBECONFIG: '/dev/null' };
    const text = await mustRun(['kubectl', 'kustomize', `${ROOT}deploy/kubernetes/operator`], { env });
    all = Object.fromEntries(parseAllDocuments(text).map((document) => [document.get('kind'), document.toJS()]));
  });
  const modelOf = ({ apiVersion, kind }) =>
    `${apiVersion.includes('coreos') ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models'}/${apiVersion}/${kind}`;

  it('fit the API’s schemas', async () => {
    expect(Object.keys(all)).toHaveLength(8);
    for (const resource of Object.values(all))
      new (await import(modelOf(resource)))[resource.kind](resource).validate();
  });

  // The schemas let unknown keys pass; the types do not.
  it('have no unknown key', async () => {
    const check = (resources) => {
      const typed = (resource) =>
        `export const a${resource.kind}: import('${modelOf(resource)}').I${resource.kind} = ${JSON.stringify(resource, null, 1)};`;
      writeFileSync(installed.at('manifests.mts'), resources.map(typed).join('\n'));
      const flags = ['--noEmit', '--skipLibCheck', '--module', 'nodenext', 'manifests.mts'];
      return run([`${ROOT}node_modules/.bin/tsc`, ...flags], { cwd: installed.path });
    };
    // These types are older than `keep_firing_for`, so promtool checks the rules.
    expect(await check(Object.values({ ...all, PrometheusRule: { ...all.PrometheusRule, spec: {} } }))).toMatchObject({
      code: 0,
      output: '',
    });
    expect((await check([{ ...all.Service, spec: { portz: [] } }])).output).toContain('portz');
  });

  it('hold the rules in a form that Prometheus loads', async () => {
    const file = scratch().write('rules.yml', JSON.stringify(all.PrometheusRule.spec));
    expect(await mustRun(['promtool', 'check', 'rules', file])).toMatch(/SUCCESS: \d\d rules found/);
  });

  it('refer to each other', () => {
    const { Deployment, Service, HorizontalPodAutoscaler, PodDisruptionBudget, ServiceMonitor, Probe } = all;
    const { metadata, spec: pod } = Deployment.spec.template;
    for (const { spec } of [Deployment, PodDisruptionBudget])
      expect(spec.selector.matchLabels).toEqual(metadata.labels);
    expect(Service.spec.selector).toEqual(metadata.labels);
    expect(pod.volumes[0].configMap.name).toBe(all.ConfigMap.metadata.name);
    expect(HorizontalPodAutoscaler.spec.scaleTargetRef.name).toBe(Deployment.metadata.name);
    const [{ name, port, targetPort }] = Service.spec.ports;
    expect(pod.containers[0].ports).toEqual([{ name: targetPort, containerPort: 9115 }]);
    expect(ServiceMonitor.spec).toMatchObject({
      selector: { matchLabels: Service.metadata.labels },
      endpoints: [{ port: name }],
    });
    expect(Probe.spec.prober.url).toBe(`${Service.metadata.name}.${Service.metadata.namespace}.svc:${port}`);
  });

  it('run a container that is ready, probes, pings and follows its ConfigMap', async () => {
    const { containers, securityContext } = all.Deployment.spec.template.spec;
    const [{ args, volumeMounts, livenessProbe, readinessProbe }] = containers;
    // As the kubelet does it: each version in a hidden folder, and one link that is swapped.
    const volume = scratch();
    const publish = (version, data) => {
      for (const [name, text] of Object.entries(data)) volume.write(`${version}/${name}`, text);
      symlinkSync(version, volume.at('..data_tmp'));
      renameSync(volume.at('..data_tmp'), volume.at('..data'));
    };
    publish('..1', all.ConfigMap.data);
    for (const name of Object.keys(all.ConfigMap.data)) symlinkSync(`..data/${name}`, volume.at(name));

    allowPings(securityContext.sysctls[0].value);
    const command = [
      ...sondeAs(securityContext.runAsUser, securityContext.runAsGroup, '--bounding-set=-all'),
      ...args.map((word) => word.replace(volumeMounts[0].mountPath, volume.path)),
    ];
    expect(await run([...command, '--config.check'])).toMatchObject({
      code: 0,
      output: expect.not.stringContaining('WARN'),
    });
    await startListening(command, 9115);
    expect(await (await get(livenessProbe.httpGet.path)).text()).toBe('Healthy');
    expect(await (await get(readinessProbe.httpGet.path)).text()).toBe('Ready');
    expect(await verdict(all.Probe.spec.module, (await serveHttp()).url)).toBe('up');
    expect(await verdict('icmp', '127.0.0.1')).toBe('up');

    publish('..2', { 'modules.yaml': OTHER_CONFIG });
    await eventually(async () => expect(await verdict('added', '127.0.0.1:9115')).toBe('up'), 60_000);
  });
});
