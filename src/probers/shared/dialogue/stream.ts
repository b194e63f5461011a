import { schemaOf } from '../../../core/facts.ts';
import { asProbeFailure } from '../../../core/failure.ts';
import type { Regexp } from '../../../match/regexp.ts';
import type { Connection } from '../../../net/socket/connection.ts';
import { tlsConfig } from '../../../net/tls/context.ts';
import type { TlsConnection } from '../../../net/tls/session.ts';
import type { Values } from '../../../schema/field.ts';
import { flag } from '../../../schema/scalars.ts';
import { TLS_FACTS } from '../certificate-facts.ts';
import { type CaProxy, prepareCaRequests } from '../revocation/ca-requests.ts';
import { CHECK_REVOKED_METRICS, checkRevoked, checkRevokedKeys } from '../revocation/check-revoked.ts';
import { secure, TLS_METRICS } from '../tls.ts';
import { type Channel, converse, isText, type Match, mismatch, showBytes } from './converse.ts';
import { DIALOGUE_FACTS, expectInfo, failedDueToBytes, failedDueToRegex, queryResponse } from './steps.ts';

export const DIALOGUE_ZEROED = [failedDueToRegex, failedDueToBytes];
export const DIALOGUE_METRICS = [...DIALOGUE_ZEROED, expectInfo, ...TLS_METRICS, ...CHECK_REVOKED_METRICS];

export const STREAM_FACTS = schemaOf(DIALOGUE_FACTS, TLS_FACTS);

export const dialogueKeys = {
  query_response: queryResponse,
  tls: flag('Start TLS as soon as the connection is open.'),
  tls_config: tlsConfig,
  ...checkRevokedKeys,
};
type Dialogue = Values<typeof dialogueKeys>;

export function prepareDialogue(settings: Dialogue): void {
  if (settings.check_revoked) prepareCaRequests();
  if (settings.tls || settings.query_response.some((step) => step.starttls)) settings.tls_config.context();
}

const NOTHING = 'it sent nothing';

async function expectLine(connection: Connection, pattern: Regexp): Promise<Match> {
  const { probe, peer } = connection;
  let seen: string | undefined;
  function explainSilence(error: unknown): never {
    const failure = asProbeFailure(error);
    const unended = connection.unreadBytes();
    if (unended.length && !unended.includes('\n')) seen = `it sent ${probe.redactor.quote(unended)} without a line end`;
    // If the peer sent other lines and then went quiet, that is a mismatch and not a timeout.
    if (!seen || failure.reason !== 'timeout' || failure.fault !== 'target') throw error;
    const message = `${peer} sent no line that matches ${pattern} before the timeout (${seen})`;
    throw mismatch(probe, undefined, message);
  }
  for (;;) {
    probe.enter('request', `waiting for a line from ${peer} that matches ${pattern} (${seen ?? NOTHING})`);
    const line = await connection.readLine().catch(explainSilence);
    if (!line)
      throw mismatch(
        probe,
        failedDueToRegex,
        `${peer} closed the connection without a line that matches ${pattern} (${seen ?? NOTHING})`,
      );
    const excerpt = probe.redactor.excerpt(line);
    const expand = await pattern.match(probe.scope, line);
    probe.log.debug(expand ? 'Read a line that matches' : 'Read a line', { line: excerpt, expect: pattern.source });
    if (expand) return [line, expand];
    seen = `its last line was ${JSON.stringify(excerpt)}`;
  }
}

async function expectBytes(connection: Connection, expected: Buffer): Promise<void> {
  const { probe, peer } = connection;
  const show = (bytes: Buffer) => showBytes(probe, bytes);
  probe.enter('request', `waiting for ${show(expected)} from ${peer}`);
  let got: Buffer = Buffer.alloc(0);
  // Fail at the first wrong byte, without waiting for the rest.
  while (got.length < expected.length) {
    const chunk = await connection.read();
    const missing = expected.length - got.length;
    if (chunk) {
      connection.unread(chunk.subarray(missing));
      got = Buffer.concat([got, chunk.subarray(0, missing)]);
    }
    if (chunk && got.equals(expected.subarray(0, got.length))) continue;
    // The rest of a line of text often says why.
    if (chunk && isText(got) && isText(chunk)) got = Buffer.concat([got, chunk.subarray(missing)]);
    throw mismatch(
      probe,
      failedDueToBytes,
      `${peer} sent ${show(got)}${chunk ? '' : ' and closed'}; wanted ${show(expected)}`,
    );
  }
  probe.log.debug('Read the expected bytes', { count: got.length });
}

/** Runs `tls` and `query_response` on a new connection. `host` is the name to verify if no other is set. */
export async function runDialogue(
  plain: Connection,
  settings: Dialogue,
  host: string,
  caProxy?: CaProxy,
): Promise<void> {
  const { probe } = plain;
  let session: TlsConnection | undefined;
  const current = () => session?.connection ?? plain;
  const channel = {
    lineEnd: '\n',
    expect: (pattern) => expectLine(current(), pattern),
    expectBytes: (expected) => expectBytes(current(), expected),
    send(bytes) {
      probe.enter('request', `sending to ${plain.peer}`);
      return current().send(bytes);
    },
    async startTls() {
      session = await secure(current(), settings.tls_config, host);
    },
  } satisfies Channel;
  try {
    if (settings.tls) await channel.startTls();
    await converse(probe, channel, settings.query_response);
    if (session) await session.connection.end();
  } finally {
    if (session && settings.check_revoked) await checkRevoked(probe, session, caProxy);
  }
}
