import querystring from 'node:querystring';
import type { ProbeFailure } from '../../core/failure.ts';
import { BodyReader } from '../../http/body.ts';
import { http2Exchanges } from '../../http/h2/exchange.ts';
import type { Header } from '../../http/message.ts';
import { StreamFailure } from '../../http/streams.ts';
import type { Connection } from '../../net/socket/connection.ts';

// grpc.health.v1 is one call with a one-field request and a one-field reply, sent over the probe's own connection.

export const SERVING_STATUSES = ['UNKNOWN', 'SERVING', 'NOT_SERVING', 'SERVICE_UNKNOWN'];

export const CODES = [
  'OK',
  'CANCELLED',
  'UNKNOWN',
  'INVALID_ARGUMENT',
  'DEADLINE_EXCEEDED',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'RESOURCE_EXHAUSTED',
  'FAILED_PRECONDITION',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
  'UNAUTHENTICATED',
] as const;
export type Code = (typeof CODES)[number];

// What an answer from something other than a gRPC server counts as.
const CODE_OF_HTTP_STATUS: Record<number, Code> = {
  400: 'INTERNAL',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'UNIMPLEMENTED',
  429: 'UNAVAILABLE',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'UNAVAILABLE',
};
// What a reset counts as, from gRPC's specification. Other errors of HTTP/2 are INTERNAL.
const CODE_OF_RESET: Record<string, Code> = {
  FLOW_CONTROL_ERROR: 'RESOURCE_EXHAUSTED',
  REFUSED_STREAM: 'UNAVAILABLE',
  CANCEL: 'CANCELLED',
  ENHANCE_YOUR_CALM: 'RESOURCE_EXHAUSTED',
  INADEQUATE_SECURITY: 'PERMISSION_DENIED',
};
const MAX_REPLY_BYTES = 4 * 1024 * 1024;

export interface HealthAnswer {
  code: Code;
  detail: string;
  isGrpc: boolean;
  /** Only with the code OK. */
  servingStatus?: string;
}

/** The status of a call that ended without an answer. */
export function codeOf(failure: ProbeFailure): Code {
  const reset = failure instanceof StreamFailure && failure.resetError;
  if (reset) return CODE_OF_RESET[reset] ?? (reset.startsWith('error ') ? 'UNKNOWN' : 'INTERNAL');
  if (failure.reason === 'body_too_large') return 'RESOURCE_EXHAUSTED';
  return failure.reason === 'timeout' ? 'DEADLINE_EXCEEDED' : 'UNAVAILABLE';
}

function encodeRequest(service: string): Buffer {
  const name = Buffer.from(service);
  const length: number[] = [];
  for (let left = name.length; left > 0; left >>>= 7) length.push((left & 0x7f) | (left > 0x7f ? 0x80 : 0));
  const message = name.length ? Buffer.concat([Buffer.from([0x0a, ...length]), name]) : name;
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(message.length, 1);
  return Buffer.concat([frame, message]);
}

/** Field 1 of the protobuf message in a gRPC frame, or undefined if the frame is malformed. */
export function decodeServingStatus(frame: Buffer): number | undefined {
  if (frame.length < 5 || frame[0] !== 0 || frame.readUInt32BE(1) !== frame.length - 5) return undefined;
  let at = 5;
  const varint = (): number => {
    let value = 0;
    for (let shift = 0; shift < 70 && at < frame.length; shift += 7) {
      const byte = frame[at++] as number;
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    at = Number.NaN;
    return 0;
  };
  let status = 0;
  while (at < frame.length) {
    const key = varint();
    const wireType = key % 8;
    const value = wireType === 0 || wireType === 2 ? varint() : 0;
    if (key === 8) status = value;
    at += [0, 8, value, Number.NaN, Number.NaN, 4][wireType] ?? Number.NaN;
  }
  return at === frame.length ? status : undefined;
}

export async function checkHealth(
  connection: Connection,
  scheme: string,
  authority: string,
  service: string,
  metadata: Header[],
): Promise<HealthAnswer> {
  const { probe, peer } = connection;
  probe.enter('request', `waiting for ${peer} to answer the health check`);
  const headers: Header[] = [['content-type', 'application/grpc'], ['te', 'trailers'], ...metadata];
  const path = '/grpc.health.v1.Health/Check';
  const response = await http2Exchanges(connection)({
    method: 'POST',
    scheme,
    authority,
    path,
    headers,
    body: encodeRequest(service),
  });
  const contentType = response.headers.get('content-type')?.[0] ?? '';
  if (!/^application\/grpc($|[+;])/.test(contentType)) {
    return {
      code: CODE_OF_HTTP_STATUS[response.status] ?? 'UNKNOWN',
      detail: `HTTP status ${response.status} ${contentType}`.trim(),
      isGrpc: false,
    };
  }
  const body = await new BodyReader(probe.scope, true, MAX_REPLY_BYTES, 'gRPC’s limit').read(response.read);
  await response.close();
  if (!response.trailers.size) return { code: 'INTERNAL', detail: 'no trailers', isGrpc: false };
  const field = (name: string) => response.trailers.get(name)?.at(-1) ?? '';
  if (!/^\d+$/.test(field('grpc-status'))) return { code: 'UNKNOWN', detail: 'no valid grpc-status', isGrpc: false };
  const code = CODES[Number(field('grpc-status'))] ?? 'UNKNOWN';
  if (code !== 'OK') return { code, detail: querystring.unescape(field('grpc-message')), isGrpc: true };
  const status = decodeServingStatus(body);
  if (status === undefined)
    return { code: 'INTERNAL', detail: `a malformed reply: 0x${body.toString('hex', 0, 40)}`, isGrpc: false };
  return { code, detail: '', isGrpc: true, servingStatus: SERVING_STATUSES[status] ?? String(status) };
}
