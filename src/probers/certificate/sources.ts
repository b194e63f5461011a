import { dirname, resolve } from 'node:path';
import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import type { Certificate } from '../../pki/certificate.ts';
import type { Finding } from '../../pki/findings.ts';
import { MAX_CERTIFICATES } from '../../pki/stores/store.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Contents, type ParsedEntry, readContents } from './contents.ts';
import { RootedFiles } from './files.ts';
import { type Keys, keyFindings, keyPathsFor } from './keys.ts';

/** The certificates under one `source` label: those of a file or download, or of one named entry in it. */
export interface Source {
  readonly name: string;
  readonly certificates: readonly Certificate[];
  /** About the private key in it or beside it. */
  readonly keyFindings: readonly Finding[];
}

/** One file or download. */
export interface SourceFile {
  readonly name: string;
  readonly sources: readonly Source[];
  /** Why it could not be read, or not all of it. */
  readonly failure?: ProbeFailure;
}

const sourceName = (file: string, { alias }: ParsedEntry): string => (alias === undefined ? file : `${file}#${alias}`);

function failureOf(name: string, { problem }: Contents): ProbeFailure | undefined {
  if (problem?.isWrongPassword)
    return new ProbeFailure('config_error', `cannot decrypt ${name}: password_file is wrong or not set`);
  return problem && new ProbeFailure('protocol_error', `cannot read the certificates in ${name}: ${problem.message}`);
}

/** A file given by name must hold or refer to a certificate or key. A glob may also match CSRs, parameters and such. */
function failureIfEmpty(name: string, { entries }: Contents): ProbeFailure | undefined {
  return entries.some((entry) => entry.certificates.length || entry.hasPrivateKey || entry.certificateFile)
    ? undefined
    : new ProbeFailure('protocol_error', `${name} holds no certificate`);
}

function keysOf(entries: readonly ParsedEntry[], isWorldReadable: boolean): Keys | undefined {
  return entries.some(({ hasPrivateKey }) => hasPrivateKey)
    ? { publicKeys: entries.flatMap(({ publicKeys }) => publicKeys), isWorldReadable }
    : undefined;
}

export function checkCertificateCount(count: number): void {
  if (count > MAX_CERTIFICATES)
    throw new ProbeFailure('body_too_large', `there are over ${MAX_CERTIFICATES} certificates: narrow the glob`);
}

/** Reads files together with the other files that belong to them. */
class FileReader {
  constructor(
    private readonly probe: Probe,
    private readonly files: RootedFiles,
    private readonly password: string,
  ) {}

  async read(path: string, isFromGlob: boolean): Promise<SourceFile> {
    const { contents, isWorldReadable } = await this.open(path);
    let failure = failureOf(path, contents) ?? (isFromGlob ? undefined : failureIfEmpty(path, contents));
    const sources: Source[] = [];
    let count = 0;
    for (const entry of contents.entries) {
      const name = sourceName(path, entry);
      const referenced = entry.certificateFile
        ? await this.readReferenced(resolve(dirname(path), entry.certificateFile), name)
        : undefined;
      failure ??= referenced?.failure;
      const { certificates } = referenced ?? entry;
      if (!certificates.length) continue;
      count += certificates.length;
      checkCertificateCount(count);
      const keys = keysOf([entry], isWorldReadable) ?? (await this.findKeys(path, entry));
      sources.push({ name, certificates, keyFindings: keyFindings(certificates, keys) });
    }
    return { name: path, sources, failure };
  }

  private async open(path: string, shownAs = path) {
    const { bytes, isWorldReadable } = await this.files.read(path, shownAs);
    return { contents: await readContents(this.probe, bytes, this.password), isWorldReadable };
  }

  /** Reads a file that a kubeconfig names. Its path is not shown, in case a key was pasted where the path belongs. */
  private async readReferenced(path: string, source: string) {
    const shownAs = `the file of ${source}`;
    try {
      const { contents } = await this.open(path, shownAs);
      const certificates = contents.entries.flatMap((entry) => entry.certificates);
      const failure = contents.entries.some(({ certificateFile }) => certificateFile)
        ? new ProbeFailure('protocol_error', `${shownAs} is itself a kubeconfig`)
        : certificates.length
          ? undefined
          : new ProbeFailure('protocol_error', `${shownAs} holds no certificate`);
      return { certificates, failure: failureOf(shownAs, contents) ?? failure };
    } catch (error) {
      if (this.probe.scope.closedBy) throw error;
      return { certificates: [], failure: asProbeFailure(error) };
    }
  }

  /** Looks for the key of an entry that holds none itself. */
  private async findKeys(path: string, { alias, keyFile }: ParsedEntry): Promise<Keys | undefined> {
    const named = keyFile ? [resolve(dirname(path), keyFile)] : [];
    for (const keyPath of alias === undefined ? keyPathsFor(path) : named) {
      // A missing or unreadable key file is normal, and is not an error.
      const file = await this.open(keyPath).catch((error) => void asProbeFailure(error));
      const keys = file && keysOf(file.contents.entries, file.isWorldReadable);
      if (keys) return keys;
    }
    return undefined;
  }
}

/** Each file that a path or glob names. One that cannot be read has a failure. */
export async function* readFiles(
  probe: Probe,
  pattern: string,
  roots: readonly string[],
  password: string,
): AsyncGenerator<SourceFile> {
  probe.enter('transfer', `looking for ${pattern}`);
  const files = await RootedFiles.within(probe, roots);
  const paths = await files.expand(pattern);
  for (const [folder, failure] of files.problems) yield { name: folder, sources: [], failure };
  const reader = new FileReader(probe, files, password);
  for (const path of paths) {
    probe.enter('transfer', `reading ${path}`);
    yield await reader.read(path, path !== pattern).catch((error) => {
      if (probe.scope.closedBy) throw error;
      return { name: path, sources: [], failure: asProbeFailure(error) };
    });
  }
}

export async function readDownload(probe: Probe, name: string, bytes: Buffer, password: string): Promise<SourceFile> {
  const contents = await readContents(probe, bytes, password);
  const { entries } = contents;
  const sources = entries.map((entry) => ({
    name: sourceName(name, entry),
    certificates: entry.certificates,
    keyFindings: keyFindings(entry.certificates, keysOf([entry], false)),
  }));
  // A server must not choose which local files are read.
  const denial = entries.some(({ certificateFile }) => certificateFile)
    ? new ProbeFailure('target_denied', `${name} is a kubeconfig that names local files, which a download may not do`)
    : undefined;
  return { name, sources, failure: failureOf(name, contents) ?? denial ?? failureIfEmpty(name, contents) };
}
