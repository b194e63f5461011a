import { createHash } from 'node:crypto';
import type { Context } from 'koa';
import { compressed, plain } from '../routes/reply.ts';
import { SCRIPT } from './script.ts';
import { STYLE } from './style.ts';

// Assets are served separately, not inline, so that a web config's own `default-src 'self'` policy allows them.

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 20" fill="none" stroke="#3b82d6" stroke-width="2" stroke-linecap="round">
<circle cx="10" cy="10" r="1.5" fill="#3b82d6"/><path d="M18 10a8 8 0 1 1-8-8M10 10l6-6"/></svg>`;

const asset = (type: string, text: string) => ({
  type: `${type}; charset=utf-8`,
  text,
  version: createHash('sha256').update(text).digest('hex').slice(0, 10),
});

const ASSETS = {
  'page.css': asset('text/css', STYLE),
  'page.js': asset('text/javascript', SCRIPT),
  'icon.svg': asset('image/svg+xml', ICON),
};
type AssetName = keyof typeof ASSETS;

export const assetQuery = (name: AssetName) => ({ asset: name, v: ASSETS[name].version });

export async function serveAsset(context: Context, query: URLSearchParams): Promise<void> {
  const name = query.get('asset') ?? '';
  if (!Object.hasOwn(ASSETS, name)) return plain(context, 404, 'There is no such asset\n');
  const { type, text, version } = ASSETS[name as AssetName];
  // During an upgrade, a replica may be asked for another replica's version. That response must not be cached for long.
  if (query.get('v') === version) context.set('Cache-Control', 'max-age=31536000, immutable');
  await compressed(context, text, type);
}
