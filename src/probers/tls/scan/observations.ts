import { Certificate, fingerprintOf } from '../../../pki/certificate.ts';
import { DerError } from '../../../pki/der.ts';
import { SHA1_SIGNATURES, VERSION_NAMES, type Version } from './client-hello.ts';
import { groupName } from './groups.ts';
import type { Accepted } from './reply.ts';
import { suiteName, usesDhe, usesEcdhe } from './suites.ts';
import { Extension } from './wire.ts';

const MAX_CERTIFICATES = 64;

export type Safeguard = 'renegotiation_info' | 'extended_master_secret' | 'encrypt_then_mac';

/** What a scan has learnt so far, and what it could not. */
export class Observations {
  /** Has the accepted versions only. */
  readonly suites = new Map<Version, Set<number>>();
  readonly groups = new Set<number>();
  readonly dhBits = new Set<number>();
  /** Extensions that were requested but missing from a ServerHello before TLS 1.3. */
  readonly lacking = new Set<Safeguard>();
  compresses = false;
  signsWithSha1 = false;
  /** Whether it staples an OCSP answer. Undefined if there was no way to tell. */
  staples: boolean | undefined;
  /** By fingerprint. */
  readonly certificates = new Map<string, Certificate>();
  readonly leaves = new Set<Certificate>();
  /** The versions that are known not to be accepted. */
  readonly refused = new Set<Version>();
  /** Why the scan is not complete. */
  readonly gaps = new Set<string>();

  get versions(): Version[] {
    return VERSION_NAMES.filter((version) => this.suites.has(version));
  }

  get groupNames(): string[] {
    return [...this.groups].map(groupName).sort();
  }

  suiteNames(...versions: Version[]): string[] {
    return [...new Set(versions.flatMap((version) => [...(this.suites.get(version) ?? [])]))].map(suiteName).sort();
  }

  addChain(chain: readonly Certificate[]): void {
    for (const certificate of chain) this.certificates.set(certificate.fingerprint, certificate);
    if (chain[0]) this.leaves.add(chain[0]);
  }

  addHello(version: Version, hello: Accepted): void {
    const { suite, group, dhBits, extensions } = hello;
    this.suites.set(version, (this.suites.get(version) ?? new Set<number>()).add(suite));
    if (group !== undefined) this.groups.add(group);
    if (dhBits !== undefined) this.dhBits.add(dhBits);
    if ((usesEcdhe(suite) || usesDhe(suite)) && group === undefined && dhBits === undefined) {
      this.gaps.add(`${version}: a ServerHello came without a readable key exchange`);
    }
    this.compresses ||= hello.compresses;
    this.signsWithSha1 ||= SHA1_SIGNATURES.includes(hello.signature ?? 0);
    // nginx staples only from its second handshake on, so the scan's hellos count too.
    if (extensions.includes(Extension.status_request)) this.staples = true;
    this.addSent(hello.certificates);
    if (version === 'TLS 1.3' || version === 'SSL 3.0') return;
    const asked: Safeguard[] = ['renegotiation_info', 'extended_master_secret'];
    if (suiteName(suite).includes('_CBC_')) asked.push('encrypt_then_mac');
    for (const name of asked) if (!extensions.includes(Extension[name])) this.lacking.add(name);
  }

  private addSent(chain: readonly Buffer[]): void {
    if (chain.length > MAX_CERTIFICATES || this.certificates.size > MAX_CERTIFICATES) {
      this.gaps.add(`the server sent over ${MAX_CERTIFICATES} certificates`);
      return;
    }
    try {
      this.addChain(chain.map((der) => this.certificates.get(fingerprintOf(der)) ?? new Certificate(der)));
    } catch (error) {
      if (!(error instanceof DerError)) throw error;
      this.gaps.add('the server sent a malformed certificate');
    }
  }
}
