// An outage, from Sonde through Prometheus and Alertmanager to a webhook, with the shipped configs.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { startAlertmanager } from '../support/debian.ts';
import { ROOT, startExporter } from '../support/process.ts';
import { shipped, soon, startShippedPrometheus } from '../support/shipped-prometheus.ts';

async function serve(port, handler) {
  const server = createServer(handler).listen(port, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${port}/`;
}

function notify(url) {
  const config = shipped('alertmanager.yml');
  Object.assign(config.route, { group_wait: '1s', group_interval: '1s' });
  config.receivers[0].webhook_configs = [{ url }];
  return startAlertmanager(config);
}

it('tells the team what is down, why, and where to look, and holds back what that implies', async () => {
  let status = 200;
  const site = await serve(8001, (_, response) => response.writeHead(status).end());
  const notifications = [];
  const webhook = await serve(8002, async (request, response) => {
    notifications.push(await json(request));
    response.end();
  });
  await notify(webhook);
  await startExporter(`${ROOT}modules.yaml`, { port: 9115 });
  const prometheus = await startShippedPrometheus({
    fileTargets: [{ targets: [site], labels: { module: 'http_2xx', team: 'shop' } }],
  });
  await soon(async () => expect(await prometheus.valuesBy('team', 'probe_success')).toEqual({ shop: 1 }));

  status = 503;
  const aboutSite = () => notifications.filter(({ commonLabels }) => commonLabels.instance === site);
  await soon(async () => expect(aboutSite()).toHaveLength(1));
  const [{ labels, annotations }, ...others] = aboutSite()[0].alerts;
  expect(others).toEqual([]);
  expect(labels).toMatchObject({ alertname: 'ProbeDown', severity: 'critical', team: 'shop' });
  expect(annotations).toMatchObject({
    summary: `${site} is down`,
    description: 'The probe fails with http_status in the validate phase. The status code is 503.',
    runbook_url: 'docs/runbook.md#probedown',
  });
  expect(await (await fetch(annotations.logs)).text()).toContain('probe_http_status_code 503');
  expect(await (await fetch(annotations.probe_url)).text()).toContain(`<title>Down: ${site}`);

  const alerts = 'http://127.0.0.1:9093/api/v2/alerts';
  const slow = [site, 'another'].map((instance) => ({ labels: { ...labels, alertname: 'ProbeSlow', instance } }));
  await fetch(alerts, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(slow) });
  const heard = await (await fetch(`${alerts}?inhibited=false&filter=alertname=ProbeSlow`)).json();
  expect(heard).toMatchObject([{ labels: { instance: 'another' } }]);
});
