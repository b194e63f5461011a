import type { Certificate } from './certificate.ts';
import { context, type Der, DerError } from './der.ts';
import { findExtension, NameType, Oid, typeOfName } from './extensions.ts';
import { type Name, readName, relativeNameKey } from './name.ts';
import { parse, pkijs } from './pkijs.ts';

const AccessMethod = { ocsp: '1.3.6.1.5.5.7.48.1', issuers: '1.3.6.1.5.5.7.48.2' };

/** The names of one or more distribution points. */
export interface PointNames {
  readonly urls: readonly string[];
  /** The `key` of each name that is an X.501 name. */
  readonly directoryNames: readonly string[];
}

export interface Locations {
  readonly ocspUrls: readonly string[];
  readonly issuerUrls: readonly string[];
  readonly crls: PointNames;
  readonly deltaCrlUrls: readonly string[];
}

/** Reads distribution points, which start alike in a certificate and in a CRL. pkijs refuses relative names. */
export function readPointNames(points: readonly Der[], issuer: Name): PointNames {
  const choices = points.flatMap((point) => point.fields().optional(context(0))?.inner() ?? []);
  const fullNames = choices.filter(({ tag }) => tag === context(0)).flatMap((choice) => choice.children());
  const ofType = (type: number) => fullNames.filter((name) => typeOfName(name) === type);
  return {
    urls: ofType(NameType.uri).map(({ content }) => content.toString('latin1')),
    directoryNames: [
      ...ofType(NameType.directory).map((name) => readName(name.inner()).key),
      ...choices.filter(({ tag }) => tag === context(1)).map((relative) => issuer.key + relativeNameKey(relative)),
    ],
  };
}

/** A malformed location is treated as absent. */
function orNone<T>(read: () => T, none: T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof DerError) return none;
    throw error;
  }
}

function readLocations({ extensions, issuer }: Certificate): Locations {
  const pointsOf = (oid: string) =>
    orNone(() => readPointNames(findExtension(extensions.all, oid)?.value.inner().children() ?? [], issuer), {
      urls: [],
      directoryNames: [],
    });
  const access = findExtension(extensions.all, Oid.authorityInfoAccess);
  const descriptions = access
    ? orNone(() => parse(pkijs().InfoAccess, access.value.content).accessDescriptions, [])
    : [];
  const urlsFor = (method: string): string[] =>
    descriptions
      .filter(({ accessMethod, accessLocation }) => accessMethod === method && accessLocation.type === NameType.uri)
      .map(({ accessLocation }) => accessLocation.value);
  return {
    ocspUrls: urlsFor(AccessMethod.ocsp),
    issuerUrls: urlsFor(AccessMethod.issuers),
    crls: pointsOf(Oid.crlDistributionPoints),
    deltaCrlUrls: pointsOf(Oid.freshestCrl).urls,
  };
}

const known = new WeakMap<Certificate, Locations>();

export function locationsOf(certificate: Certificate): Locations {
  const locations = known.get(certificate) ?? readLocations(certificate);
  known.set(certificate, locations);
  return locations;
}
