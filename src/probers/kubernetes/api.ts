import { blameIntermediary, type Phase, ProbeFailure, type Reason } from '../../core/failure.ts';
import { readAll } from '../../http/body.ts';
import { urlText } from '../../http/url.ts';
import { type JsonSize, measureJson, parseJsonObject } from '../../match/json.ts';
import { holdBytes } from '../../runtime/memory.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { ClusterAccess } from './access.ts';
import { KeepAliveClient } from './client.ts';
import { isResource, type JsonObject, numberAt, type Resource, textAt } from './resource.ts';

const MEBIBYTE = 1024 * 1024;
const MAX_RESPONSE_BYTES = 32 * MEBIBYTE;
const MAX_PROBE_BYTES = 128 * MEBIBYTE;
const MAX_RESPONSE_VALUES = 1_000_000;
const MAX_PROBE_VALUES = 10_000_000;
const MAX_RETRIES = 10;
/** A page has as many resources as take about `bytes` once parsed: large ones cost memory, and small ones round trips. */
const PAGE = { first: 100, least: 50, most: 250, bytes: 4 * MEBIBYTE };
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
  /** About the memory that `json` takes. */
  readonly bytes: number;
}

/** What is left of one page of a list. */
interface Page<T> {
  readonly taken: T[];
  readonly count: number;
  readonly bytes: number;
  /** The token for the next page. Empty on the last. */
  readonly next: string;
}

/** Makes of a resource what is to be kept, if anything. `bytes` is its share of the page's memory. */
type Take<T> = (resource: Resource, bytes: number) => T | undefined;

/** The API server has nothing at a path, as when a kind has moved to another version. */
export class NotServed extends ProbeFailure {}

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
  private readonly client: KeepAliveClient;
  private bytesRead = 0;
  private valuesRead = 0;

  /** `asker` is the probe whose deadline a pause must fit in, if `probe` works for it. */
  constructor(
    readonly probe: Probe,
    readonly access: ClusterAccess,
    private readonly asker = probe,
  ) {
    this.client = new KeepAliveClient(probe, access.transport);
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
    // A 404 that names no resource is about the path.
    if (response.status === 404 && textAt(response.json, 'details.name')) return undefined;
    const json = this.contentOf(response);
    if (!isResource(json)) throw unexpectedResponse(path, 'a resource');
    holdBytes(this.probe.scope, response.bytes);
    return json;
  }

  /** Returns the items that are wanted, whole. */
  list(path: string, options: ListOptions, isWanted = (_: Resource) => true): Promise<Resource[]> {
    return this.collect(path, options, (resource, bytes) => {
      if (!isWanted(resource)) return undefined;
      holdBytes(this.probe.scope, bytes);
      return resource;
    });
  }

  /**
   * Returns what `take` makes of each item of one consistent snapshot, and holds only one page at a time. It starts
   * again if the snapshot expires, so `take` may see an item twice.
   */
  async collect<T>(path: string, options: ListOptions, take: Take<T>): Promise<T[]> {
    for (let attempt = 0; attempt < MAX_LIST_TRIES; attempt++) {
      const taken = await this.readPages(path, options, take);
      if (taken) return taken;
    }
    throw apiFailure('http_status', `the list ${path} expired ${MAX_LIST_TRIES} times while it was read (410)`);
  }

  /** Returns undefined if the snapshot expired before the last page. */
  private async readPages<T>(path: string, options: ListOptions, take: Take<T>): Promise<T[] | undefined> {
    const { metadataOnly, ...selectors } = options;
    const query = new URLSearchParams(Object.entries(selectors).filter(([, value]) => value) as [string, string][]);
    query.set('limit', String(PAGE.first));
    const accept = metadataOnly ? 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1' : undefined;
    const taken: T[] = [];
    for (let pages = 0, count = 0; pages < MAX_PAGES; pages++) {
      // A variable for the response would keep it in memory while the next page is read.
      const page = await this.request(path, { query: `?${query}`, accept }).then((response) =>
        response.status === 410 ? undefined : this.pageOf(response, MAX_ITEMS - count, take),
      );
      if (!page) return undefined;
      taken.push(...page.taken);
      count += page.count;
      if (!page.next) return taken;
      query.set('continue', page.next);
      const fitting = Math.floor((PAGE.bytes * page.count) / page.bytes);
      if (page.count) query.set('limit', String(Math.min(Math.max(fitting, PAGE.least), PAGE.most)));
    }
    throw apiFailure('body_too_large', `${path} has over ${MAX_PAGES} pages: ${NARROWING_HINT}`);
  }

  private pageOf<T>(response: ApiResponse, maxCount: number, take: Take<T>): Page<T> {
    const { path, bytes } = response;
    const json = this.contentOf(response);
    // Go writes an empty list as null.
    const items = json.items === null ? [] : json.items;
    if (!Array.isArray(items) || !items.every(isResource)) throw unexpectedResponse(path, 'a list of resources');
    if (items.length > maxCount)
      throw apiFailure('body_too_large', `${path} has over ${MAX_ITEMS} resources: ${NARROWING_HINT}`);
    this.probe.enter('validate', 'judging the resources');
    const taken = items.map((item) => take(item, Math.ceil(bytes / items.length))).filter((each) => each !== undefined);
    return { taken, count: items.length, bytes, next: textAt(json, 'metadata.continue') };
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
      if (seconds * 1000 + (performance.now() - sentAt) >= this.asker.remainingMs) return response;
      probe.enter('request', `waiting ${seconds}s, as the API server asked with ${status}`);
      await probe.scope.sleep(seconds * 1000);
    }
  }

  private async requestOnce(path: string, query: string, accept: string): Promise<ApiResponse> {
    const { server } = this.access;
    const url = { ...server, path: server.path.replace(/\/*(\?.*)?$/, '') + path + query };
    const response = await this.client.get(url, { ...this.headers, accept });
    const { status, headers } = response;
    const retryAfterSeconds = parseRetryAfter(headers.get('retry-after')?.join() ?? '');
    // The body's memory is given back when this child ends.
    return this.probe.child().run(async (reader) => {
      const body = await readAll(
        reader,
        { response, method: 'GET' },
        MAX_RESPONSE_BYTES,
        `the limit for ${urlText(url)}`,
      );
      this.probe.log.debug('The API server answered', { path, status, bytes: body.length });
      const size = await this.measureWithinLimits(path, body);
      return {
        path,
        status,
        retryAfterSeconds,
        json: await parseJsonObject(reader.scope, body, size),
        bytes: size.bytes,
      };
    });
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
    if (status === 404)
      return new NotServed('http_status', `the API server answered 404 for ${path}${detail}`, 'request', {
        fault: 'intermediary',
      });
    const seconds = retryAfterSeconds ?? numberAt(json, 'details.retryAfterSeconds');
    const wait = seconds ? ` and asks for a pause of ${seconds}s` : '';
    if (!isThrottled(status)) return failure('http_status', `answered ${status} for ${path}${wait}`);
    return failure('http_status', `is limiting requests (429)${wait}: probe less often`);
  }
}
