// What `sonde probe` does with a target such as `smtp://mail.example.com` when no module is named.
import { hideUrlPassword } from '../core/redactor.ts';

export interface UrlParts {
  readonly url: string;
  readonly authority: string;
  /** Without its first slash. */
  readonly path: string;
  readonly query: URLSearchParams;
}

type Block = Readonly<Record<string, unknown>>;

/** Throws if the URL cannot be used. */
export type Scheme = (parts: UrlParts) => {
  /** In the form that the prober takes. */
  readonly target: string;
  /** The prober's block, as plain data. */
  readonly settings?: Block;
  /** Returns more keys for the block, given the block after the command-line flags are applied. */
  complete?(settings: Block): Block;
};

export const wrongForm = (url: string, form: string): Error =>
  new Error(`write ${JSON.stringify(hideUrlPassword(url))} as ${url.replace(/:.*/s, '')}://${form}`);

/** Throws if the URL has a part that the probe would ignore, because UP would wrongly suggest that it was checked. */
export function authorityOf(
  { url, authority, path, query }: UrlParts,
  form = 'host[:port]',
  used: string[] = [],
): string {
  const parts = [...(authority.includes('@') ? ['login'] : []), ...(path ? ['path'] : []), ...query.keys()];
  if (authority && parts.every((part) => used.includes(part))) return authority;
  throw wrongForm(url, form);
}

export const wholeUrl: Scheme = ({ url }) => ({ target: url });

export const hostOnly =
  (form?: string, settings?: Block): Scheme =>
  (parts) => ({ settings, target: authorityOf(parts, form) });
