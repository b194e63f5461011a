import { schemaOf } from '../../core/facts.ts';
import { gauge } from '../../core/metric.ts';
import { headerValues, readHeaderValues } from '../../http/headers.ts';
import { checkHttpClient, httpClientKeys, prepareHttpClient } from '../../http/settings.ts';
import { parseUrl } from '../../http/url.ts';
import { familyKeys } from '../../net/settings.ts';
import { block, mapOf, shorthand } from '../../schema/field.ts';
import { defineProber } from '../prober.ts';
import { wholeUrl } from '../scheme.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../shared/address.ts';
import { TLS_FACTS } from '../shared/certificate-facts.ts';
import { converse, messageChannel } from '../shared/dialogue/converse.ts';
import { DIALOGUE_FACTS, type DialogueStep, expectInfo, queryResponse } from '../shared/dialogue/steps.ts';
import { TLS_METRICS } from '../shared/tls.ts';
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
  query_response: queryResponse.check((steps, at) => {
    for (const [index, step] of (steps as DialogueStep[]).entries())
      if (step.starttls)
        at.child(index).child('starttls').warn('a WebSocket has no starttls, so it is ignored: use wss://');
  }),
  http_config: block('Credentials, TLS and proxy. Redirects are not followed.', httpClientKeys).check(checkHttpClient),
  ...familyKeys,
});

export const websocket = defineProber({
  name: 'websocket',
  summary:
    'Opens a WebSocket, and can send messages and check the replies. `expect` must match the next message, `expect_bytes` must equal its start, `send` adds no line feed, and `send_bytes` is a binary message.',
  targetForm: 'A `ws://` or `wss://` URL',
  schemes: { ws: wholeUrl, wss: wholeUrl },
  settings,
  metrics: [statusCode, upgraded, failedDueToRegex, expectInfo, ...ADDRESS_METRICS, ...TLS_METRICS],
  zeroed: [statusCode, upgraded, failedDueToRegex],
  facts: schemaOf(DIALOGUE_FACTS, TLS_FACTS),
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
    const headers = readHeaderValues(probe, settings.headers, true);
    const host = probe.hostname || headers.find(([name]) => name === 'Host')?.[1];
    const ip = await chooseAddress(probe, url.host, settings);
    const { connection, isCompressed } = await upgrade(
      probe,
      { url, ip, host, headers },
      settings.http_config,
      (status) => probe.samples.set(statusCode, status),
    );
    const messages = new Messages(connection, isCompressed);
    probe.samples.set(upgraded, 1);
    probe.log.debug('The WebSocket is open');
    const channel = messageChannel(probe, {
      peer: connection.peer,
      lineEnd: '',
      hasFailureMetrics: false,
      receive() {
        probe.enter('transfer', `waiting for a message from ${connection.peer}`);
        return messages.receive();
      },
      send(message, isText) {
        probe.enter('transfer', 'sending a message');
        return messages.send(message, !isText);
      },
    });
    await converse(probe, channel, settings.query_response).catch((error) => {
      probe.samples.set(failedDueToRegex, 1);
      throw error;
    });
    await messages.close();
  },
});
