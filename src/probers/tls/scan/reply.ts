import { asProbeFailure, ProbeFailure } from '../../../core/failure.ts';
import type { Connection } from '../../../net/socket/connection.ts';
import { readCertificates } from '../../../net/tls/certificate-message.ts';
import { VERSIONS } from './client-hello.ts';
import { readKeyExchange, readServerHello, type ServerHello } from './messages.ts';
import { usesDhe, usesEcdhe } from './suites.ts';
import { Alert, bodyOf, Message, MessageQueue, RECORD_HEADER_BYTES, RecordType, WARNING } from './wire.ts';

export interface Accepted extends ServerHello {
  readonly kind: 'hello';
  /** Empty in TLS 1.3, which encrypts them. */
  readonly certificates: readonly Buffer[];
}

export type Reply =
  | Accepted
  /** An alert that rejects the offer. `suite` is set if the server chose that suite and then could not use it. */
  | { readonly kind: 'refused'; readonly alert?: number; readonly suite?: number }
  /** A close or an unclear answer. Some servers refuse an offer this way, but so do rate limiters. */
  | { readonly kind: 'dropped'; readonly alert?: number; readonly why: string }
  | { readonly kind: 'unknown'; readonly why: string };

const REFUSALS: number[] = [Alert.handshakeFailure, Alert.protocolVersion, Alert.insufficientSecurity];

const MAX_REPLY_BYTES = 256 * 1024;
const MAX_RECORDS = 10_000;

type Part = { type: number; body: Buffer } | { alert: number };

const malformed = (what: string) => new ProbeFailure('protocol_error', `it sent ${what}`);

/** Handshake messages and fatal alerts, however they are spread over records. */
async function* partsOf(connection: Connection): AsyncGenerator<Part, never> {
  const read = (count: number) => connection.readExactly(count, 'the end of its answer');
  const messages = new MessageQueue();
  let alerts: Buffer = Buffer.alloc(0);
  for (let records = 0, total = 0; records < MAX_RECORDS; records++) {
    const header = await read(RECORD_HEADER_BYTES);
    const length = header.readUInt16BE(3);
    total += length;
    if (total > MAX_REPLY_BYTES) throw malformed('an answer of over 256 KiB');
    if (header[0] === RecordType.alert) alerts = Buffer.concat([alerts, await read(length)]);
    else if (header[0] === RecordType.handshake) messages.push(await read(length));
    else throw malformed(`a record of type ${header[0]} in its answer`);
    for (; alerts.length >= 2; alerts = alerts.subarray(2)) {
      const alert = alerts.readUInt8(1);
      if (alerts[0] !== WARNING || alert === Alert.closeNotify || REFUSALS.includes(alert)) yield { alert };
    }
    for (let next = messages.next(); next; next = messages.next())
      yield { type: next.readUInt8(0), body: bodyOf(next) };
  }
  throw malformed(`an answer of over ${MAX_RECORDS} records`);
}

/** Adds the certificates and the key exchange that follow a ServerHello before TLS 1.3. */
async function readRest(parts: AsyncIterable<Part>, hello: Accepted): Promise<Reply> {
  const { suite } = hello;
  const isEphemeral = usesEcdhe(suite) || usesDhe(suite);
  let accepted = hello;
  try {
    for await (const part of parts) {
      if ('alert' in part) return part.alert === Alert.closeNotify ? accepted : { kind: 'refused', suite };
      if (part.type === Message.certificate) accepted = { ...accepted, certificates: readCertificates(part.body) };
      if (part.type === Message.keyExchange && isEphemeral)
        return { ...accepted, ...readKeyExchange(part.body, hello) };
      if (part.type === Message.helloDone) break;
    }
  } catch (error) {
    // The chosen version and suite still count, even if the rest of the reply cannot be read.
    asProbeFailure(error);
  }
  return accepted;
}

async function peek(connection: Connection): Promise<Buffer | null> {
  try {
    const first = await connection.read();
    if (first) connection.unread(first);
    return first;
  } catch (error) {
    if (asProbeFailure(error).reason === 'connection_closed') return null;
    throw error;
  }
}

/** What a server says to a ClientHello. Throws a ProbeFailure if that is malformed, cut off or late. */
export async function readReply(connection: Connection): Promise<Reply> {
  const first = await peek(connection);
  if (!first) return { kind: 'dropped', why: 'it closed the connection' };
  if (first[0] !== RecordType.alert && first[0] !== RecordType.handshake) {
    return { kind: 'dropped', why: `it sent ${connection.probe.redactor.quote(first)}, which is not TLS` };
  }
  const parts = partsOf(connection);
  const { value: part } = await parts.next();
  if ('alert' in part) {
    const { alert } = part;
    return REFUSALS.includes(alert)
      ? { kind: 'refused', alert }
      : { kind: 'dropped', alert, why: `it sent alert ${alert}` };
  }
  if (part.type !== Message.serverHello) throw malformed(`a message of type ${part.type} in place of a ServerHello`);
  const hello: Accepted = { kind: 'hello', ...readServerHello(part.body), certificates: [] };
  return hello.version > VERSIONS['TLS 1.2'] ? hello : readRest(parts, hello);
}
