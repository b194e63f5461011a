import type { Probe } from '../../context/probe.ts';
import {
  Captures,
  DIALOGUE_FACTS,
  type DialogueStep,
  expectInfo,
  failedDueToBytes,
  failedDueToRegex,
  outgoing,
  queryResponse,
  showBytes,
} from '../../dialogue/steps.ts';
import { parseEndpoint } from '../../net/address.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { type Datagrams, dialUdp } from '../../net/udp.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { block } from '../../schema/field.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../../target/address.ts';
import { defineProber } from '../prober.ts';

// With no reply to wait for, this is how long a "port unreachable" gets to come back.
const REFUSAL_WAIT_MS = 250;

const reads = ({ expect, expect_bytes }: DialogueStep): boolean => expect !== undefined || expect_bytes.length > 0;

const steps = queryResponse.check((given, at) => {
  const [first, ...others] = given as DialogueStep[];
  if (!first || !outgoing(first).length)
    at.error('a UDP server hears of a client only by a datagram, so the first step must send one');
  else if ([first, ...others].some(({ starttls }) => starttls)) at.error('there is no starttls over UDP');
  else if (![first, ...others].some(reads)) at.warn('no step expects a reply, so a target that is silent passes');
});

async function receive(probe: Probe, socket: Datagrams, step: DialogueStep, captures: Captures) {
  probe.enter('request', `waiting for a datagram from ${socket.peer}`);
  const datagram = await socket.receive();
  probe.log.debug('Got a datagram', { bytes: datagram.length, text: probe.redactor.excerpt(datagram) });
  const mismatch = (wanted: string) =>
    new ProbeFailure(
      'expect_mismatch',
      `${socket.peer} sent ${showBytes(probe, datagram)}, which does not ${wanted}`,
      'validate',
    );
  if (!datagram.subarray(0, step.expect_bytes.length).equals(step.expect_bytes)) {
    probe.samples.set(failedDueToBytes, 1);
    throw mismatch(`start with ${showBytes(probe, step.expect_bytes)}`);
  }
  if (!step.expect) return undefined;
  const lineEnd = /\r?\n$/.exec(datagram.subarray(-2).toString('latin1'))?.[0] ?? '';
  const text = datagram.subarray(0, datagram.length - lineEnd.length);
  const expand = (await step.expect.match(probe.scope, datagram)) ?? (await step.expect.match(probe.scope, text));
  if (!expand) {
    probe.samples.set(failedDueToRegex, 1);
    throw mismatch(`match ${step.expect}`);
  }
  captures.add(step, text, expand);
  return expand;
}

export const udp = defineProber({
  name: 'udp',
  summary:
    'Sends datagrams and checks the replies. `expect` must match the next datagram, and `expect_bytes` must equal its start. The first step sends before it reads.',
  targetForm: '`host:port`',
  settings: block('', { query_response: steps.required(), ...familyKeys, ...sourceKeys }),
  metrics: [failedDueToRegex, failedDueToBytes, expectInfo, ...ADDRESS_METRICS],
  zeroed: [failedDueToRegex, failedDueToBytes],
  facts: DIALOGUE_FACTS,
  parseTarget: (text) => parseEndpoint(text, undefined, text, 'udp'),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host, port }, settings) {
    const ip = await chooseAddress(probe, host, settings);
    const socket = await dialUdp(probe, { host, ip, port, sourceIp: settings.source_ip_address });
    const captures = new Captures(probe);
    let isAnswered = false;
    const send = (datagram: Buffer) => {
      if (!datagram.length) return;
      probe.log.debug('Sending a datagram', { bytes: datagram.length });
      socket.send(datagram);
      isAnswered = false;
    };
    for (const [index, step] of settings.query_response.entries()) {
      if (index === 0) send(outgoing(step));
      const expand = reads(step) ? await receive(probe, socket, step, captures) : undefined;
      isAnswered ||= reads(step);
      if (index > 0) send(outgoing(step, expand));
    }
    if (isAnswered) return;
    await probe.scope.within(Math.min(REFUSAL_WAIT_MS, probe.remainingMs / 2), socket.receive());
  },
});
