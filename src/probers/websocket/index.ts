import type { Probe } from '../../context/probe.ts';
import { Captures, DIALOGUE_FACTS, type DialogueStep, expectInfo, queryResponse } from '../../dialogue/steps.ts';
import { headerValues, readHeaderValues } from '../../net/http/headers.ts';
import { openFor } from '../../net/http/open.ts';
import { firstHop, headersFor } from '../../net/http/request.ts';
import { checkHttpClient, httpClientKeys, prepareHttpClient } from '../../net/http/settings.ts';
import { hintAtTlsPort } from '../../net/http/tls-hint.ts';
import { parseUrl, urlText } from '../../net/http/url.ts';
import { familyKeys } from '../../net/settings.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { gauge } from '../../result/metric.ts';
import { block, mapOf, shorthand } from '../../schema/field.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../../target/address.ts';
import { TLS_FACTS } from '../../target/certificate-facts.ts';
import { recordTls, TLS_METRICS } from '../../target/tls.ts';
import { defineProber } from '../prober.ts';
import { Messages, ws } from './messages.ts';
import { upgrade } from './upgrade.ts';

const durations = gauge('probe_websocket_duration_seconds', 'Time by phase', ['phase']);
const statusCode = gauge('probe_websocket_status_code', 'The HTTP status of the answer to the upgrade');
const upgraded = gauge('probe_websocket_connection_upgraded', '1 if the connection became a WebSocket');
const failedDueToRegex = gauge('probe_websocket_failed_due_to_regex', '1 if the dialogue failed');

const settings = block('', {
  headers: mapOf(
    'Headers for the upgrade request: a value each, or a block as in `http_headers`.',
    shorthand(headerValues, (value) => ({ values: [value] })),
  ).with({ format: 'headers' }),
  query_response: queryResponse,
  http_config: block('Credentials, TLS and proxy. Redirects are not followed.', httpClientKeys).check(checkHttpClient),
  ...familyKeys,
});

/** Unlike a line over TCP, the very next message must match. */
async function converse(probe: Probe, messages: Messages, steps: readonly DialogueStep[]): Promise<void> {
  const captures = new Captures(probe);
  for (const step of steps) {
    let { send } = step;
    probe.enter('transfer', step.expect ? `waiting for a message that matches ${step.expect}` : 'sending a message');
    if (step.expect) {
      const message = await messages.receive();
      probe.log.debug('Got a message', { message: probe.redactor.excerpt(message) });
      const expand = await step.expect.match(probe.scope, message);
      if (!expand)
        throw new ProbeFailure(
          'expect_mismatch',
          `the message ${probe.redactor.quote(message)} does not match ${step.expect}`,
          'validate',
        );
      captures.add(step, message, expand);
      send = expand(send) as typeof send;
    }
    if (send.length) await messages.send(send, false);
    if (step.send_bytes.length) await messages.send(step.send_bytes, true);
  }
}

export const websocket = defineProber({
  name: 'websocket',
  summary:
    'Opens a WebSocket, and can send messages and check the replies. A step’s `expect` reads one message, `send` adds no line feed, and `send_bytes` is a binary message.',
  targetForm: 'A `ws://` or `wss://` URL',
  settings,
  metrics: [statusCode, upgraded, failedDueToRegex, expectInfo, ...ADDRESS_METRICS, ...TLS_METRICS],
  zeroed: [statusCode, upgraded, failedDueToRegex],
  facts: { ...DIALOGUE_FACTS, ...TLS_FACTS },
  durations: {
    metric: durations,
    phases: { resolve: ['resolve'], connect: ['connect'], processing: ['tls', 'request'], transfer: ['transfer'] },
  },
  prepare(settings) {
    ws();
    prepareHttpClient(settings.http_config);
  },
  parseTarget: (text) => parseUrl(text, { ws: 80, wss: 443 }),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, url, settings) {
    const client = settings.http_config;
    const configured = readHeaderValues(probe, settings.headers, true);
    const hop = firstHop({ url, host: probe.hostname || configured.find(([name]) => name === 'Host')?.[1] }, client);
    const headers = await headersFor(probe, hop, configured, client);
    const ip = await chooseAddress(probe, url.host, settings);
    const { connection } = await openFor(probe, url, client, {
      ip,
      serverName: hop.serverName,
      alwaysTunnel: true,
      onTls: (session) => recordTls(probe, session),
    });

    probe.enter('request', `waiting for ${connection.peer} to upgrade ${urlText(url)}`);
    const request = { scheme: url.scheme, authority: hop.authority, path: url.path, headers };
    hintAtTlsPort(probe, url);
    const { isCompressed } = await upgrade(connection, request, (status) => {
      probe.samples.set(statusCode, status);
      hintAtTlsPort(probe, url, status);
    });
    const messages = new Messages(connection, isCompressed);
    probe.samples.set(upgraded, 1);
    probe.log.debug('The WebSocket is open');
    await converse(probe, messages, settings.query_response).catch((error) => {
      probe.samples.set(failedDueToRegex, 1);
      throw error;
    });
    await messages.close();
  },
});
