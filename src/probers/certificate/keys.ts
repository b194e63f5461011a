import type { KeyObject } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import type { Certificate } from '../../pki/certificate.ts';
import { type Finding, findingsWhere } from '../../pki/findings.ts';

/** What is known of the private keys in one place. */
export interface Keys {
  readonly publicKeys: readonly KeyObject[];
  readonly isWorldReadable: boolean;
}

export function keyFindings(certificates: readonly Certificate[], keys: Keys | undefined): Finding[] {
  if (!keys) return [];
  const fits = (key: KeyObject) =>
    certificates.some(
      ({ publicKey }) => publicKey?.asymmetricKeyType === key.asymmetricKeyType && publicKey?.equals(key),
    );
  return findingsWhere({
    key_mismatch: keys.publicKeys.length > 0 && !keys.publicKeys.some(fits),
    key_world_readable: keys.isWorldReadable,
  });
}

/** Where the usual tools put a certificate's key, the most certain place first. */
export function keyPathsFor(path: string): string[] {
  const stem = basename(path).replace(/\.\w+$/, '');
  const stems = [...new Set([stem, stem.replace(/[._-](cert|crt|fullchain|chained|bundle)$/, '')])];
  const number = /^(?:cert|fullchain)(\d*)$/.exec(stem)?.[1];
  const names = stems.flatMap((each) => [`${each}.key`, `${each}-key.pem`, `${each}_key.pem`, `${each}.key.pem`]);
  return [...names, ...(number === undefined ? [] : [`privkey${number}.pem`, 'key.pem'])].map((name) =>
    join(dirname(path), name),
  );
}
