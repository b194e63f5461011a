import type { Probe } from '../../context/probe.ts';
import { ProbeFailure } from '../../result/failure.ts';
import type { ClusterAccess } from './access.ts';
import { get } from './client.ts';
import { isRecord, isResource, type JsonObject, numberAt, type Resource, textAt } from './resource.ts';

const MEBIBYTE = 1024 * 1024;
const MAX_RESPONSE_BYTES = 32 * MEBIBYTE;
const MAX_PROBE_BYTES = 128 * MEBIBYTE;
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
  /** Undefined unless it is a JSON object. */
  readonly json?: JsonObject;
}

function parseJsonObject(body: Buffer): JsonObject | undefined {
  try {
    const json: unknown = JSON.parse(body.toString());
    return isRecord(json) ? json : undefined;
  } catch {
    // The parser's message quotes the body, which may be a Secret.
    return undefined;
  }
}

const unexpectedResponse = (path: string, wanted: string) =>
  new ProbeFailure('protocol_error', `the answer for ${path} is not ${wanted}: is this a Kubernetes API server?`);

/** One probe's requests to the API server. They are all GETs. */
export class Api {
  private readonly headers: Record<string, string> = {};
  private bytesRead = 0;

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

  /** Undefined if there is nothing at `path`. */
  async get(path: string): Promise<JsonObject | undefined> {
    const response = await this.request(path);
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
    throw new ProbeFailure('http_status', `the list ${path} expired ${MAX_LIST_TRIES} times while it was read (410)`);
  }

  /** Returns undefined if the snapshot expired before the last page. */
  private async readPages(path: string, { metadataOnly, ...selectors }: ListOptions): Promise<Resource[] | undefined> {
    const query = new URLSearchParams(Object.entries(selectors).filter(([, value]) => value) as [string, string][]);
    query.set('limit', String(PAGE_SIZE));
    const accept = metadataOnly ? 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1' : undefined;
    let all: Resource[] = [];
    for (let page = 0; page < MAX_PAGES; page++) {
      const response = await this.request(path, `?${query}`, accept);
      if (response.status === 410) return undefined;
      const json = this.contentOf(response);
      // Go writes an empty list as null.
      const items = json.items === null ? [] : json.items;
      if (!Array.isArray(items) || !items.every(isResource)) throw unexpectedResponse(path, 'a list of resources');
      all = all.concat(items);
      if (all.length > MAX_ITEMS)
        throw new ProbeFailure('body_too_large', `${path} has over ${MAX_ITEMS} resources: ${NARROWING_HINT}`);
      const next = textAt(json, 'metadata.continue');
      if (!next) return all;
      query.set('continue', next);
    }
    throw new ProbeFailure('body_too_large', `${path} has over ${MAX_PAGES} pages: ${NARROWING_HINT}`);
  }

  private async request(path: string, query = '', accept = 'application/json'): Promise<ApiResponse> {
    const { server, transport } = this.access;
    const url = { ...server, path: server.path.replace(/\/*(\?.*)?$/, '') + path + query };
    const { status, body } = await get(this.probe, url, { ...this.headers, accept }, transport, MAX_RESPONSE_BYTES);
    this.probe.log.debug('The API server answered', { path, status, bytes: body.length });
    this.bytesRead += body.length;
    if (this.bytesRead > MAX_PROBE_BYTES)
      throw new ProbeFailure('body_too_large', `the API server’s answers are over 128 MiB together: ${NARROWING_HINT}`);
    return { path, status, json: parseJsonObject(body) };
  }

  private contentOf(response: ApiResponse): JsonObject {
    if (response.status !== 200) throw this.statusFailure(response);
    if (!response.json) throw unexpectedResponse(response.path, 'a JSON object');
    return response.json;
  }

  private statusFailure({ path, status, json }: ApiResponse): ProbeFailure {
    const message = json?.kind === 'Status' ? textAt(json, 'message') : '';
    const detail = message && `; it says: ${this.probe.redactor.excerpt(message)}`;
    const failure = (reason: ProbeFailure['reason'], what: string) =>
      new ProbeFailure(reason, `the API server ${what}${detail}`, 'request');
    if (status === 401)
      return failure('auth_failed', 'does not accept the credentials (401): they are missing, wrong or expired');
    if (status === 403) return failure('auth_failed', `forbids reading ${path} (403): Sonde’s role must allow it`);
    if (status === 400 && message) return failure('config_error', 'refuses the query (400): check label_selector');
    if (status !== 429) return failure('http_status', `answered ${status} for ${path}`);
    const seconds = numberAt(json, 'details.retryAfterSeconds');
    const wait = seconds ? ` and asks for a pause of ${seconds}s` : '';
    return failure('http_status', `is limiting requests (429)${wait}: probe less often`);
  }
}
