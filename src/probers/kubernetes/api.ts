import { blameIntermediary, type Phase, ProbeFailure, type Reason } from '../../core/failure.ts';
import { type JsonSize, measureJson, parseJsonObject } from '../../match/json.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { ClusterAccess } from './access.ts';
import { get } from './client.ts';
import { isResource, type JsonObject, numberAt, type Resource, textAt } from './resource.ts';

const MEBIBYTE = 1024 * 1024;
const MAX_RESPONSE_BYTES = 32 * MEBIBYTE;
const MAX_PROBE_BYTES = 128 * MEBIBYTE;
const MAX_RESPONSE_VALUES = 1_000_000;
const MAX_PROBE_VALUES = 10_000_000;
const MAX_RETRIES = 10;
const PAGE_SIZE = 250;
const MAX_PAGES = 200;
const MAX_ITEMS = 10_000;
const MAX_LIST_TRIES = 3;

const NARROWING_HINT = 'name a namespace, or set label_selector';

export interface ListOptions {
  readonly labelSelector?: string;
  readonly fieldSelector?: string;
  /** Asks the server to return only each object's metadata. */
  readonly metadataOnly?: boolean;
}

interface ApiResponse {
  readonly path: string;
  readonly status: number;
  readonly retryAfterSeconds?: number;
  /** Undefined unless it is a JSON object. */
  readonly json?: JsonObject;
}

/** `Retry-After` is a number of seconds or a date. Undefined if it is neither. */
function parseRetryAfter(header: string): number | undefined {
  if (/^\d{1,9}$/.test(header)) return Number(header);
  const date = header.endsWith(' GMT') ? Date.parse(header) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, Math.ceil((date - Date.now()) / 1000));
}

const isThrottled = (status: number): boolean => status === 429;
const isTemporary = (status: number): boolean => isThrottled(status) || status >= 500;

/** The API server only tells about the target, so its own failure says nothing about that. */
export const apiFailure = (reason: Reason, message: string, phase?: Phase) =>
  new ProbeFailure(reason, message, phase, { fault: 'intermediary' });

const unexpectedResponse = (path: string, wanted: string) =>
  apiFailure('protocol_error', `the answer for ${path} is not ${wanted}: is this a Kubernetes API server?`);

/** One probe's requests to the API server. They are all GETs. */
export class Api {
  private readonly headers: Record<string, string> = {};
  private bytesRead = 0;
  private valuesRead = 0;

  constructor(
    private readonly probe: Probe,
    readonly access: ClusterAccess,
  ) {
    const token = access.token();
    if (token) {
      probe.redactor.add(token);
      this.headers.authorization = `Bearer ${token}`;
    }
    // Load the TLS files before any request, so that a missing file is not reported as a fault of the cluster.
    if (access.server.secure) access.transport.tls_config.context();
  }

  /** For discovery, where a broken group must not use up the deadline. Undefined if there is nothing at `path`. */
  async get(path: string): Promise<JsonObject | undefined> {
    const response = await this.request(path, { canRetry: isThrottled });
    return response.status === 404 ? undefined : this.contentOf(response);
  }

  async resource(path: string): Promise<Resource | undefined> {
    const response = await this.request(path);
    if (response.status === 404 && response.json?.kind === 'Status') return undefined;
    const json = this.contentOf(response);
    if (!isResource(json)) throw unexpectedResponse(path, 'a resource');
    return json;
  }

  /** Returns every item from one consistent snapshot, and starts again if the snapshot expires. */
  async list(path: string, options: ListOptions): Promise<Resource[]> {
    for (let attempt = 0; attempt < MAX_LIST_TRIES; attempt++) {
      const items = await this.readPages(path, options);
      if (items) return items;
    }
    throw apiFailure('http_status', `the list ${path} expired ${MAX_LIST_TRIES} times while it was read (410)`);
  }

  /** Returns undefined if the snapshot expired before the last page. */
  private async readPages(path: string, { metadataOnly, ...selectors }: ListOptions): Promise<Resource[] | undefined> {
    const query = new URLSearchParams(Object.entries(selectors).filter(([, value]) => value) as [string, string][]);
    query.set('limit', String(PAGE_SIZE));
    const accept = metadataOnly ? 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1' : undefined;
    let all: Resource[] = [];
    for (let page = 0; page < MAX_PAGES; page++) {
      const response = await this.request(path, { query: `?${query}`, accept });
      if (response.status === 410) return undefined;
      const json = this.contentOf(response);
      // Go writes an empty list as null.
      const items = json.items === null ? [] : json.items;
      if (!Array.isArray(items) || !items.every(isResource)) throw unexpectedResponse(path, 'a list of resources');
      all = all.concat(items);
      if (all.length > MAX_ITEMS)
        throw apiFailure('body_too_large', `${path} has over ${MAX_ITEMS} resources: ${NARROWING_HINT}`);
      const next = textAt(json, 'metadata.continue');
      if (!next) return all;
      query.set('continue', next);
    }
    throw apiFailure('body_too_large', `${path} has over ${MAX_PAGES} pages: ${NARROWING_HINT}`);
  }

  /** Asks again after the pause that `Retry-After` names, if that leaves time for another answer. */
  private async request(
    path: string,
    { query = '', accept = 'application/json', canRetry = isTemporary } = {},
  ): Promise<ApiResponse> {
    const { probe } = this;
    for (let retries = 0; ; retries++) {
      const sentAt = performance.now();
      const response = await this.requestOnce(path, query, accept).catch(blameIntermediary);
      const { status, retryAfterSeconds: seconds } = response;
      if (seconds === undefined || !canRetry(status) || retries === MAX_RETRIES) return response;
      if (seconds * 1000 + (performance.now() - sentAt) >= probe.remainingMs) return response;
      probe.enter('request', `waiting ${seconds}s, as the API server asked with ${status}`);
      await probe.scope.sleep(seconds * 1000);
    }
  }

  private async requestOnce(path: string, query: string, accept: string): Promise<ApiResponse> {
    const { server, transport } = this.access;
    const url = { ...server, path: server.path.replace(/\/*(\?.*)?$/, '') + path + query };
    const headers = { ...this.headers, accept };
    const { status, retryAfter, body } = await get(this.probe, url, headers, transport, MAX_RESPONSE_BYTES);
    this.probe.log.debug('The API server answered', { path, status, bytes: body.length });
    const json = await parseJsonObject(this.probe.scope, body, await this.measureWithinLimits(path, body));
    return { path, status, retryAfterSeconds: parseRetryAfter(retryAfter), json };
  }

  private async measureWithinLimits(path: string, body: Buffer): Promise<JsonSize> {
    const tooLarge = (what: string) => apiFailure('body_too_large', `${what}: ${NARROWING_HINT}`);
    this.bytesRead += body.length;
    if (this.bytesRead > MAX_PROBE_BYTES) throw tooLarge('the API server’s answers are over 128 MiB together');
    const size = await measureJson(this.probe.scope, body);
    const { values } = size;
    if (values > MAX_RESPONSE_VALUES)
      throw tooLarge(`the answer for ${path} has over ${MAX_RESPONSE_VALUES} JSON values`);
    this.valuesRead += values;
    if (this.valuesRead > MAX_PROBE_VALUES)
      throw tooLarge(`the API server’s answers have over ${MAX_PROBE_VALUES} JSON values together`);
    return size;
  }

  private contentOf(response: ApiResponse): JsonObject {
    if (response.status !== 200) throw this.statusFailure(response);
    if (!response.json) throw unexpectedResponse(response.path, 'a JSON object');
    return response.json;
  }

  private statusFailure({ path, status, retryAfterSeconds, json }: ApiResponse): ProbeFailure {
    const message = json?.kind === 'Status' ? textAt(json, 'message') : '';
    const detail = message && `; it says: ${this.probe.redactor.excerpt(message)}`;
    const failure = (reason: Reason, what: string) => apiFailure(reason, `the API server ${what}${detail}`, 'request');
    if (status === 401)
      return failure('auth_failed', 'does not accept the credentials (401): they are missing, wrong or expired');
    if (status === 403) return failure('auth_failed', `forbids reading ${path} (403): Sonde’s role must allow it`);
    if (status === 400 && message)
      return failure('config_error', 'refuses the query (400): check label_selector').with({ fault: 'sonde' });
    const seconds = retryAfterSeconds ?? numberAt(json, 'details.retryAfterSeconds');
    const wait = seconds ? ` and asks for a pause of ${seconds}s` : '';
    if (!isThrottled(status)) return failure('http_status', `answered ${status} for ${path}${wait}`);
    return failure('http_status', `is limiting requests (429)${wait}: probe less often`);
  }
}
