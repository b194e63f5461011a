/** A two-way table of numeric codes and their names, spelt as in miekg/dns. */
class CodeTable {
  private readonly names = new Map<number, string>();
  private readonly numbers: Map<string, number>;

  /** A number without a name is written as `prefix` and the number (RFC 3597). */
  constructor(
    private readonly prefix: string,
    table: string,
  ) {
    this.numbers = new Map(
      table
        .trim()
        .split(/\s+/)
        .map((pair) => pair.split('='))
        .map(([name = '', code]) => [name, Number(code)]),
    );
    for (const [name, code] of this.numbers) if (!this.names.has(code)) this.names.set(code, name);
  }

  get known(): string[] {
    return [...this.numbers.keys()];
  }

  has(code: number): boolean {
    return this.names.has(code);
  }

  name(code: number): string {
    return this.names.get(code) ?? `${this.prefix}${code}`;
  }

  code(name: string): number | undefined {
    const digits = name.startsWith(this.prefix) ? name.slice(this.prefix.length) : '';
    return (
      this.numbers.get(name) ?? (/^\d{1,5}$/.test(digits) && Number(digits) <= 0xffff ? Number(digits) : undefined)
    );
  }
}

export const TYPES = new CodeTable(
  'TYPE',
  `None=0 A=1 NS=2 MD=3 MF=4 CNAME=5 SOA=6 MB=7 MG=8 MR=9 NULL=10 PTR=12 HINFO=13 MINFO=14 MX=15 TXT=16 RP=17 AFSDB=18
  X25=19 ISDN=20 RT=21 NSAP-PTR=23 SIG=24 KEY=25 PX=26 GPOS=27 AAAA=28 LOC=29 NXT=30 EID=31 NIMLOC=32 SRV=33 ATMA=34
  NAPTR=35 KX=36 CERT=37 DNAME=39 OPT=41 APL=42 DS=43 SSHFP=44 IPSECKEY=45 RRSIG=46 NSEC=47 DNSKEY=48 DHCID=49 NSEC3=50
  NSEC3PARAM=51 TLSA=52 SMIMEA=53 HIP=55 NINFO=56 RKEY=57 TALINK=58 CDS=59 CDNSKEY=60 OPENPGPKEY=61 CSYNC=62 ZONEMD=63
  SVCB=64 HTTPS=65 SPF=99 UINFO=100 UID=101 GID=102 UNSPEC=103 NID=104 L32=105 L64=106 LP=107 EUI48=108 EUI64=109
  NXNAME=128 TKEY=249 TSIG=250 IXFR=251 AXFR=252 MAILB=253 MAILA=254 ANY=255 URI=256 CAA=257 AVC=258 AMTRELAY=260
  RESINFO=261 TA=32768 DLV=32769 Reserved=65535`,
);

export const CLASSES = new CodeTable('CLASS', 'IN=1 CS=2 CH=3 HS=4 NONE=254 ANY=255');

export const RCODES = new CodeTable(
  'RCODE',
  `NOERROR=0 FORMERR=1 SERVFAIL=2 NXDOMAIN=3 NOTIMP=4 NOTIMPL=4 REFUSED=5 YXDOMAIN=6 YXRRSET=7 NXRRSET=8 NOTAUTH=9
  NOTZONE=10 DSOTYPENI=11 BADSIG=16 BADVERS=16 BADKEY=17 BADTIME=18 BADMODE=19 BADNAME=20 BADALG=21 BADTRUNC=22 BADCOOKIE=23`,
);

export const CERTIFICATE_TYPES = new CodeTable(
  '',
  'PKIX=1 SPKI=2 PGP=3 IPIX=4 ISPKI=5 IPGP=6 ACPKIX=7 IACPKIX=8 URI=253 OID=254',
);

export const ALGORITHMS = new CodeTable(
  '',
  `RSAMD5=1 DH=2 DSA=3 RSASHA1=5 DSA-NSEC3-SHA1=6 RSASHA1-NSEC3-SHA1=7 RSASHA256=8 RSASHA512=10 ECC-GOST=12
  ECDSAP256SHA256=13 ECDSAP384SHA384=14 ED25519=15 ED448=16 INDIRECT=252 PRIVATEDNS=253 PRIVATEOID=254`,
);

export const SERVICE_KEYS = new CodeTable(
  'key',
  'mandatory=0 alpn=1 no-default-alpn=2 port=3 ipv4hint=4 ech=5 ipv6hint=6 dohpath=7 ohttp=8',
);

export const Type = { SOA: 6, OPT: 41, RRSIG: 46, ANY: 255 } as const;
