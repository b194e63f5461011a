import { invalidTarget } from '../../net/address.ts';
import { type Api, apiFailure } from './api.ts';
import { collectionPath, SECRET } from './kinds.ts';
import { type Match, matchOf } from './match.ts';
import { labelsOf, namespaceOf, type Resource, textAt } from './resource.ts';
import { CURRENT, failed, inProgress, type State } from './state.ts';
import { ANY, type Target } from './target.ts';

const LABEL_VALUE = /^[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/;

const label = (secret: Resource, name: string): string => textAt(labelsOf(secret), name);
const idOf = (secret: Resource): string => `${namespaceOf(secret)}/${secret.metadata.name}`;

function revisionOf(secret: Resource): number {
  if (/^\d{1,15}$/.test(label(secret, 'version'))) return Number(label(secret, 'version'));
  throw apiFailure('protocol_error', `the release Secret ${idOf(secret)} has no number in its version label`);
}

function releaseOf(secret: Resource): Match {
  const [status, revision] = [label(secret, 'status'), revisionOf(secret)];
  const message = `revision ${revision} is ${status || 'without a status'}, not deployed`;
  let state: State = status.startsWith('pending') ? inProgress(message) : failed(message);
  if (status === 'deployed') state = CURRENT;
  if (status === 'uninstalling') state = { status: 'Terminating', message };
  return { ...matchOf('Helm', secret, state), name: label(secret, 'name'), revision };
}

/** Helm keeps a Secret per revision. Only its labels are needed, so its data (the chart's values) is not fetched. */
export async function findReleases(api: Api, { text, namespace, name }: Target, selector: string): Promise<Match[]> {
  if (name !== ANY && !LABEL_VALUE.test(name)) throw invalidTarget(text, 'has a name that no Helm release can have');
  const own = name === ANY ? 'owner=helm,name' : `owner=helm,name=${name}`;
  const list = (labelSelector: string) =>
    api.list(collectionPath(SECRET, namespace), { labelSelector, metadataOnly: true });
  const latest = new Map<string, Resource>();
  for (const secret of await list(own)) {
    const release = `${namespaceOf(secret)}/${label(secret, 'name')}`;
    if (revisionOf(secret) >= revisionOf(latest.get(release) ?? secret)) latest.set(release, secret);
  }
  // The selector gets its own request. Otherwise it could hide the latest revision, and an older one would be used.
  const selected = selector ? new Set((await list(`${own},${selector}`)).map(idOf)) : undefined;
  return [...latest.values()]
    .filter((secret) => selected?.has(idOf(secret)) ?? true)
    .filter((secret) => name !== ANY || label(secret, 'status') !== 'uninstalled')
    .map(releaseOf);
}
