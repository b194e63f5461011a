// The one interpreter of `query_response`. A channel is a stream of lines, a UDP socket or a WebSocket.

import { ProbeFailure } from '../../../core/failure.ts';
import type { Metric } from '../../../core/metric.ts';
import type { Expand, Regexp } from '../../../match/regexp.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { DIALOGUE_FACTS, type DialogueStep, expectInfo, failedDueToBytes, failedDueToRegex } from './steps.ts';

const MAX_LABEL_LENGTH = 4096;

export type Match = [text: Buffer, expand: Expand];

export interface Channel {
  /** What `send` puts after its text. */
  readonly lineEnd: string;
  /** Both throw `expect_mismatch`. */
  expect(pattern: Regexp): Promise<Match>;
  expectBytes(expected: Buffer): Promise<void>;
  send(bytes: Buffer, isText: boolean): Promise<void> | void;
  startTls?(): Promise<void>;
}

export const isText = (bytes: Buffer): boolean => /^[ -~\t\r\n]*$/.test(bytes.toString('latin1'));

/** As text if they are text, else as hex. */
export const showBytes = (probe: Probe, bytes: Buffer): string =>
  isText(bytes) ? probe.redactor.quote(bytes) : `0x${bytes.toString('hex', 0, 100)}`;

/** Sets `metric`, and gives the failure to throw. */
export function mismatch(probe: Probe, metric: Metric | undefined, message: string): ProbeFailure {
  if (metric) probe.samples.set(metric, 1);
  return new ProbeFailure('expect_mismatch', message, 'validate');
}

/** Datagrams or WebSocket messages. */
interface Messages extends Pick<Channel, 'lineEnd' | 'send'> {
  readonly peer: string;
  /** Whether the prober has `probe_failed_due_to_regex` and `probe_failed_due_to_bytes`. */
  readonly hasFailureMetrics: boolean;
  receive(): Promise<Buffer>;
}

/** Unlike a line of a stream, the very next message must match. */
export function messageChannel(probe: Probe, { peer, lineEnd, hasFailureMetrics, receive, send }: Messages): Channel {
  async function next(): Promise<Buffer> {
    const message = await receive();
    probe.log.debug('Got a message', { bytes: message.length, message: probe.redactor.excerpt(message) });
    return message;
  }
  const wrong = (metric: Metric, message: Buffer, wanted: string) =>
    mismatch(
      probe,
      hasFailureMetrics ? metric : undefined,
      `${peer} sent ${showBytes(probe, message)}, which does not ${wanted}`,
    );
  return {
    lineEnd,
    send,
    async expect(pattern) {
      const message = await next();
      // If the channel's messages have line endings, the pattern is tried both with and without the ending.
      const end = (lineEnd && /\r?\n$/.exec(message.subarray(-2).toString('latin1'))?.[0]) || '';
      const text = message.subarray(0, message.length - end.length);
      let expand = await pattern.match(probe.scope, message);
      if (end) expand ??= await pattern.match(probe.scope, text);
      if (!expand) throw wrong(failedDueToRegex, message, `match ${pattern}`);
      return [text, expand];
    },
    async expectBytes(expected) {
      const message = await next();
      if (!message.subarray(0, expected.length).equals(expected))
        throw wrong(failedDueToBytes, message, `start with ${showBytes(probe, expected)}`);
    },
  };
}

/** Each step reads, then sends, and then may start TLS. */
export async function converse(probe: Probe, channel: Channel, steps: readonly DialogueStep[]): Promise<void> {
  const lines: Buffer[] = [];
  let labels: Record<string, string> = {};
  probe.observe(DIALOGUE_FACTS, () => ({ lines: lines.map(String), labels }));

  /** The labels of all steps make one series. */
  function record(step: DialogueStep, [text, expand]: Match): void {
    lines.push(text);
    if (!step.labels.length) return;
    const shown = (value: Buffer) => probe.redactor.redact(String(expand(value))).slice(0, MAX_LABEL_LENGTH);
    labels = { ...labels, ...Object.fromEntries(step.labels.map(({ name, value }) => [name, shown(value)])) };
    probe.samples.clear(expectInfo);
    probe.samples.set(expectInfo, 1, labels);
  }

  for (const [index, step] of steps.entries()) {
    const match = step.expect && (await channel.expect(step.expect));
    if (match) record(step, match);
    if (step.expect_bytes.length) await channel.expectBytes(step.expect_bytes);
    const text = match ? match[1](step.send) : step.send;
    const bytes = text.length ? Buffer.concat([text, Buffer.from(channel.lineEnd)]) : step.send_bytes;
    if (bytes.length) {
      // Dialogues may send passwords, so only the length is logged.
      probe.log.debug('Sending', { step: index, bytes: bytes.length });
      await channel.send(bytes, text.length > 0);
    }
    if (step.starttls) await channel.startTls?.();
  }
}
