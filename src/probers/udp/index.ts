import { schemaOf } from '../../core/facts.ts';
import { parseEndpoint } from '../../net/address.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { dialUdp } from '../../net/socket/udp.ts';
import { block } from '../../schema/field.ts';
import { defineProber } from '../prober.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../shared/address.ts';
import { converse, messageChannel } from '../shared/dialogue/converse.ts';
import {
  DIALOGUE_FACTS,
  type DialogueStep,
  expectInfo,
  failedDueToBytes,
  failedDueToRegex,
  queryResponse,
} from '../shared/dialogue/steps.ts';

// With no reply to wait for, this is how long a "port unreachable" gets to come back.
const REFUSAL_WAIT_MS = 250;
const NOTHING = Buffer.alloc(0);

const reads = ({ expect, expect_bytes }: DialogueStep): boolean => expect !== undefined || expect_bytes.length > 0;

const steps = queryResponse.check((given, at) => {
  const [first, ...others] = given as DialogueStep[];
  if (!first || !(first.send?.length || first.send_bytes?.length))
    at.error('a UDP server hears of a client only by a datagram, so the first step must send one');
  else if ([first, ...others].some(({ starttls }) => starttls)) at.error('there is no starttls over UDP');
  else if (![first, ...others].some(reads)) at.warn('no step expects a reply, so a target that is silent passes');
});

/** Splits the first step in two, because it alone sends before it reads. */
const inOrder = (given: readonly DialogueStep[]): DialogueStep[] =>
  given.flatMap((step, index) =>
    index
      ? step
      : [
          { ...step, expect: undefined, expect_bytes: NOTHING },
          { ...step, send: NOTHING, send_bytes: NOTHING },
        ],
  );

export const udp = defineProber({
  name: 'udp',
  summary:
    'Sends datagrams and checks the replies. `expect` must match the next datagram, and `expect_bytes` must equal its start. The first step sends before it reads.',
  targetForm: '`host:port`',
  settings: block('', { query_response: steps.required().map(inOrder), ...familyKeys, ...sourceKeys }),
  metrics: [failedDueToRegex, failedDueToBytes, expectInfo, ...ADDRESS_METRICS],
  zeroed: [failedDueToRegex, failedDueToBytes],
  facts: schemaOf(DIALOGUE_FACTS),
  parseTarget: (text) => parseEndpoint(text, undefined, text, 'udp'),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host, port }, settings) {
    const ip = await chooseAddress(probe, host, settings);
    const socket = await dialUdp(probe, { host, ip, port, sourceIp: settings.source_ip_address });
    let isAnswered = false;
    const channel = messageChannel(probe, {
      peer: socket.peer,
      lineEnd: '\n',
      hasFailureMetrics: true,
      receive() {
        probe.enter('request', `waiting for a datagram from ${socket.peer}`);
        isAnswered = true;
        return socket.receive();
      },
      send(datagram) {
        socket.send(datagram);
        isAnswered = false;
      },
    });
    await converse(probe, channel, settings.query_response);
    if (isAnswered) return;
    await probe.scope.within(Math.min(REFUSAL_WAIT_MS, probe.remainingMs / 2), socket.receive());
  },
});
