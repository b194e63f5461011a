import { basename, dirname, join } from 'node:path';
import type { Probe } from '../../context/probe.ts';
import { type Finding, findingsWhere } from '../../pki/findings.ts';
import { asProbeFailure, ProbeFailure } from '../../result/failure.ts';
import { type Contents, readContents } from './contents.ts';
import { RootedFiles } from './files.ts';

/** One file or download. */
export interface Source {
  readonly name: string;
  readonly certificates: Contents['certificates'];
  /** About the private key in it or beside it. */
  readonly keyFindings: readonly Finding[];
  /** Why it could not be read, or not all of it. */
  readonly failure?: ProbeFailure;
}

function failureOf(name: string, { problem, certificates, hasPrivateKey }: Contents): ProbeFailure | undefined {
  if (problem?.isWrongPassword)
    return new ProbeFailure('config_error', `cannot decrypt ${name}: password_file is wrong or not set`);
  if (problem) return new ProbeFailure('protocol_error', `cannot read the certificates in ${name}: ${problem.message}`);
  return certificates.length || hasPrivateKey
    ? undefined
    : new ProbeFailure('protocol_error', `${name} holds no certificate`);
}

function mismatches({ certificates }: Contents, { publicKeys }: Contents): boolean {
  const fits = (half: Contents['publicKeys'][number]) =>
    certificates.some(
      ({ publicKey }) => publicKey?.asymmetricKeyType === half.asymmetricKeyType && publicKey?.equals(half),
    );
  return publicKeys.length > 0 && !publicKeys.some(fits);
}

/** Where the usual tools put a certificate's key, the most certain place first. */
function keyPathsFor(path: string): string[] {
  const stem = basename(path).replace(/\.\w+$/, '');
  const stems = [...new Set([stem, stem.replace(/[._-](cert|crt|fullchain|chained|bundle)$/, '')])];
  const number = /^(?:cert|fullchain)(\d*)$/.exec(stem)?.[1];
  const names = stems.flatMap((each) => [`${each}.key`, `${each}-key.pem`, `${each}_key.pem`, `${each}.key.pem`]);
  return [...names, ...(number === undefined ? [] : [`privkey${number}.pem`, 'key.pem'])].map((name) =>
    join(dirname(path), name),
  );
}

async function readFile(probe: Probe, files: RootedFiles, path: string, password: string): Promise<Source> {
  const read = async (each: string) => {
    const { bytes, isWorldReadable } = await files.read(each);
    return { contents: await readContents(probe, bytes, password), isWorldReadable };
  };
  const own = await read(path);
  const { certificates } = own.contents;
  let key = own.contents.hasPrivateKey ? own : undefined;
  for (const keyPath of certificates.length ? keyPathsFor(path) : []) {
    // A key that is not there, or that Sonde may not read, is as it should be.
    if (!key?.contents.hasPrivateKey) key = await read(keyPath).catch((error) => void asProbeFailure(error));
  }
  const keyFindings = key?.contents.hasPrivateKey
    ? findingsWhere({ key_mismatch: mismatches(own.contents, key.contents), key_world_readable: key.isWorldReadable })
    : [];
  return { name: path, certificates, keyFindings, failure: failureOf(path, own.contents) };
}

const unreadable = (name: string, failure: ProbeFailure): Source => ({
  name,
  certificates: [],
  keyFindings: [],
  failure,
});

/** Each file that a path or glob names. One that cannot be read is a source with a failure. */
export async function* readFiles(
  probe: Probe,
  pattern: string,
  roots: readonly string[],
  password: string,
): AsyncGenerator<Source> {
  probe.enter('transfer', `looking for ${pattern}`);
  const files = await RootedFiles.within(probe, roots);
  const paths = await files.expand(pattern);
  for (const [folder, failure] of files.problems) yield unreadable(folder, failure);
  for (const path of paths) {
    probe.enter('transfer', `reading ${path}`);
    yield await readFile(probe, files, path, password).catch((error) => {
      if (probe.scope.closedBy) throw error;
      return unreadable(path, asProbeFailure(error));
    });
  }
}

export async function readDownload(probe: Probe, name: string, bytes: Buffer, password: string): Promise<Source> {
  const contents = await readContents(probe, bytes, password);
  return {
    name,
    certificates: contents.certificates,
    keyFindings: findingsWhere({ key_mismatch: mismatches(contents, contents) }),
    failure: failureOf(name, contents),
  };
}
