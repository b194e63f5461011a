import { fact, factGroup, main, named, schemaOf } from '../../core/facts.ts';
import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { prepareProxy } from '../../http/proxy/connect.ts';
import { parseEndpoint } from '../../net/address.ts';
import { block, list } from '../../schema/field.ts';
import { oneOf, text } from '../../schema/scalars.ts';
import { defineProber } from '../prober.ts';
import { hostOnly } from '../scheme.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import { checkRoute, chooseRoute, routeKeys } from '../shared/route.ts';
import { ALGORITHMS, type Algorithm, isOffered } from './algorithms.ts';
import { exchangeBanners, proveHostKey } from './host-key.ts';
import { protocolClass } from './library.ts';

const hostKeyInfo = gauge('probe_ssh_host_key_info', 'A host key that the server proved to have', [
  'algorithm',
  'fingerprint',
]);
const bannerInfo = gauge('probe_ssh_banner_info', 'The server’s identification line', ['banner']);

const DEFAULT_ALGORITHMS = ALGORITHMS.slice(0, 5);

const fingerprint = text().map((written) => {
  const hash = /^(?:SHA256:)?([A-Za-z0-9+/]{43})=?$/.exec(written)?.[1];
  if (!hash)
    throw new Error(
      `${JSON.stringify(written)} is not a fingerprint as ssh-keygen -l prints it: SHA256: and 43 characters`,
    );
  return `SHA256:${hash}`;
});

const SSH_FACTS = named(
  'ssh',
  factGroup({
    banner: main(fact('string', 'As in `SSH-2.0-OpenSSH_9.2p1`')),
    host_keys: main(fact('map', 'The fingerprints by algorithm')),
    fingerprints: fact('strings', 'The same without the algorithms'),
  }),
);

export const ssh = defineProber({
  name: 'ssh',
  summary: 'Collects a server’s host keys, with a handshake for each and no login.',
  targetForm: '`host` or `host:port`',
  schemes: { ssh: hostOnly() },
  settings: block('', {
    algorithms: list(
      'The keys to ask for; the server must have one. By default Ed25519, ECDSA and RSA.',
      oneOf('', ALGORITHMS, 'ssh-ed25519'),
    ),
    fingerprints: list('The `SHA256:` fingerprints that are allowed. Any other key is `check_failed`.', fingerprint),
    ...routeKeys,
  }).check(checkRoute),
  metrics: [hostKeyInfo, bannerInfo, ...ADDRESS_METRICS],
  zeroed: [],
  facts: schemaOf(SSH_FACTS),
  prepare(settings) {
    prepareProxy(settings);
    protocolClass();
  },
  parseTarget: (text) => parseEndpoint(text, 22),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, target, settings) {
    const connect = await chooseRoute(probe, target, settings);
    const wanted = settings.algorithms.length ? settings.algorithms : DEFAULT_ALGORITHMS;
    const keys = new Map<Algorithm, string>();
    for (let left = [...new Set(wanted)]; left.length; ) {
      const connection = await connect(probe);
      const line = await exchangeBanners(connection);
      const banner = line.toString();
      probe.samples.set(bannerInfo, 1, { banner });
      probe.observe(SSH_FACTS, () => ({
        banner,
        host_keys: Object.fromEntries(keys),
        fingerprints: [...keys.values()],
      }));
      const { offered, key } = await proveHostKey(connection, line, left);
      if (!key && keys.size) break;
      if (!key)
        throw new ProbeFailure(
          'protocol_error',
          `the server has no host key for ${wanted.join(', ')}; it offers ${probe.redactor.quote(offered.join())}`,
          'validate',
        );
      probe.log.debug('Got a host key', { ...key });
      probe.samples.set(hostKeyInfo, 1, key);
      keys.set(key.algorithm, key.fingerprint);
      // Some devices limit the rate of connections, so none is made for a key that the server does not offer.
      left = left.filter((algorithm) => !keys.has(algorithm) && isOffered(algorithm, offered));
    }
    probe.enter('validate', 'checking the keys');
    const unknown = settings.fingerprints.length
      ? [...keys].find(([, each]) => !settings.fingerprints.includes(each))
      : undefined;
    if (unknown)
      throw new ProbeFailure(
        'check_failed',
        `the ${unknown[0]} host key ${unknown[1]} is not among the module’s fingerprints`,
      );
  },
});
