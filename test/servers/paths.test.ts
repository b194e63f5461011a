// Random graphs of CAs, as Sonde and Go's crypto/x509 judge them.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { explicit, extension, int, seq } from '../support/der.ts';
import { alternativeName, certificate, NO_KEY_IDS, nameOf, newKeys, sending } from '../support/pki.ts';
import { startExporter } from '../support/process.ts';
import { serveTls } from '../support/servers.ts';

// The last two have one name and two keys.
const CAS = ['A', 'B', 'C', 'D', 'D'].map((CN) => ({ subject: { CN }, name: nameOf({ CN }), keys: newKeys() }));
const constraint = (tag, domain) => ({
  extensions: [extension('2.5.29.30', seq(explicit(tag, seq(alternativeName(domain)))), true)],
});
const TRAITS = {
  expired: { from: -9, to: -2 },
  early: { from: 2 },
  brief: { to: 20 },
  sha1: { hash: 'sha1' },
  'no CA': { ca: false, names: [] },
  'no basic constraints': { without: ['2.5.29.19'] },
  'no key ids': NO_KEY_IDS,
  'signs only CRLs': { keyUsage: 0x02 },
  'for clients': { purposes: ['client'] },
  'for anything': { purposes: ['any'] },
  'path length 0': { pathLength: 0 },
  'path length 1': { pathLength: 1 },
  'permits the name': constraint(0, 'site.test'),
  'permits another': constraint(0, 'other.test'),
  'excludes the name': constraint(1, 'site.test'),
  'unknown critical extension': { extensions: [extension('1.2.3', int(1), true)] },
};

const caIndex = fc.nat(CAS.length - 1);
const edge = fc.record({
  subject: caIndex,
  issuer: caIndex,
  trait: fc.option(fc.constantFrom(...Object.keys(TRAITS)), { freq: 2, nil: undefined }),
});
// Go counts a CA's certificate for its own new key towards a path length, and RFC 5280 does not.
const isRollover = ({ subject, issuer }) => subject !== issuer && CAS[subject].subject.CN === CAS[issuer].subject.CN;
const graph = fc.record({
  issuer: caIndex,
  hasKeyIds: fc.boolean(),
  sent: fc.array(
    edge.filter((each) => !isRollover(each)),
    { minLength: 3, maxLength: 9 },
  ),
  trusted: fc.array(edge, { minLength: 1, maxLength: 3 }),
});

const build = ({ subject, issuer, trait }) =>
  certificate({ ...CAS[subject], issuer: CAS[issuer], ca: true, to: 60, ...TRAITS[trait] });

it('trusts a chain when Go does, and for as long', async () => {
  const folder = scratch();
  const ca_file = folder.write('trust.pem', certificate().pem);
  const modules = { m: { prober: 'tcp', tcp: { tls: true, tls_config: { ca_file, server_name: 'www.site.test' } } } };
  const exporters = [
    await startExporter({ modules }),
    await startExporter({ modules }, { command: ['prometheus-blackbox-exporter'] }),
  ];
  const outcomes = [0, 0];
  await fc.assert(
    fc.asyncProperty(graph, async ({ issuer, hasKeyIds, sent, trusted }) => {
      folder.write('trust.pem', trusted.map((each) => build(each).pem).join(''));
      const leaf = certificate({ issuer: CAS[issuer], names: ['www.site.test'], ...(!hasKeyIds && NO_KEY_IDS) });
      const server = await serveTls(sending(leaf, ...sent.map(build)), { ciphers: 'DEFAULT:@SECLEVEL=0' });
      const results = await Promise.all(exporters.map((exporter) => exporter.probe('m', server.address)));
      server.stop();
      const [ours, theirs] = results.map(({ value }) => [
        value('probe_success'),
        value('probe_ssl_last_chain_expiry_timestamp_seconds'),
      ]);
      expect(ours).toEqual(theirs);
      outcomes[ours[0]]++;
    }),
    { numRuns: Number(process.env.RUNS ?? 1000) },
  );
  expect(Math.min(...outcomes)).toBeGreaterThan(Math.max(...outcomes) / 5);
});
