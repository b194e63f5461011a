import { etcPath, systemFile, wordsByLine } from './system-file.ts';

export type Protocol = 'tcp' | 'udp';

// For systems without a services file, such as small container images.
const WELL_KNOWN = new Map(
  Object.entries({
    ftp: 21,
    ssh: 22,
    telnet: 23,
    smtp: 25,
    domain: 53,
    gopher: 70,
    http: 80,
    pop3: 110,
    imap: 143,
    imap2: 143,
    imap3: 220,
    ldap: 389,
    https: 443,
    submissions: 465,
    submission: 587,
    ldaps: 636,
    ftps: 990,
    imaps: 993,
    pop3s: 995,
    mysql: 3306,
    postgresql: 5432,
    redis: 6379,
  }),
);

/** Reads services(5). The keys are names and aliases, as in `http/tcp`. */
export function parseServices(text: string): Map<string, number> {
  const ports = new Map<string, number>();
  for (const [name = '', portAndProtocol = '', ...aliases] of wordsByLine(text)) {
    const [, port, protocol] = /^(\d+)\/(tcp|udp)$/.exec(portAndProtocol) ?? [];
    if (port) for (const each of [name, ...aliases]) ports.set(`${each.toLowerCase()}/${protocol}`, Number(port));
  }
  return ports;
}

const systemServices = systemFile(etcPath('services'), parseServices);

export function servicePort(service: string, protocol: Protocol): number | undefined {
  const name = service.toLowerCase();
  return systemServices().get(`${name}/${protocol}`) ?? WELL_KNOWN.get(name);
}
