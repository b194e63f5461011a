// Zones with a registry of their own. IANA lists only the registry of the top-level domain. That one would call their
// domains not registered, or give the date of the zone itself.

const CENTRALNIC =
  'ae.org br.com cn.com co.com com.de com.se de.com eu.com gb.net gr.com hu.net in.net jp.net jpn.com ru.com sa.com se.net uk.com uk.net us.com us.org za.bz za.com';

/** By WHOIS server. The zones under '' have none that is public. */
const ZONES_BY_SERVER = {
  '': 'gov.az gov.ph edu.ph mil.uk mod.uk nhs.uk parliament.uk police.uk gub.uy mil.uy alt.za edu.za',
  'whois.centralnic.net': CENTRALNIC,
  'whois.eu.org': 'eu.org',
  'whois.za.net': 'za.net',
  'whois.za.org': 'za.org',
  'whois.co.ca': 'co.ca',
  'whois.co.pl': 'co.pl',
  'whois.registry.hk.com': 'hk.com hk.org inc.hk ltd.hk',
  'whois.nic.priv.at': 'priv.at',
  'whois.edu.cn': 'edu.cn',
  'whois.nic.llyw.cymru': 'llyw.cymru',
  'whois.flexireg.net': 'com.ru msk.ru nov.ru spb.ru msk.su nov.su spb.su',
  'whois.nic.net.ru': 'net.ru org.ru pp.ru',
  'whois.free.net': 'ac.ru',
  'whois.informika.ru': 'edu.ru',
  'whois.nic.gov.scot': 'gov.scot',
  'whois.biz.ua': 'biz.ua',
  'whois.co.ua': 'co.ua',
  'whois.pp.ua': 'pp.ua',
  'whois.nic.ac.uk': 'ac.uk',
  'whois.gov.uk': 'gov.uk',
  'whois.nic.gov.wales': 'gov.wales',
  'whois.ac.za': 'ac.za',
  'whois.gov.za': 'gov.za',
  'whois.registry.net.za': 'co.za',
  'net-whois.registry.net.za': 'net.za',
  'org-whois.registry.net.za': 'org.za',
  'web-whois.registry.net.za': 'web.za',
};

const ZONES = Object.entries(ZONES_BY_SERVER).flatMap(([whoisServer, names]) =>
  names.split(' ').map((name) => ({ name, whoisServer })),
);

export const zoneOf = (host: string) => ZONES.find(({ name }) => host.endsWith(`.${name}`));

export const tldOf = (domain: string): string => domain.slice(domain.lastIndexOf('.') + 1);

/** A country's government, forces and schools often keep their own registry, as for gov.tw. */
const STATE_ZONE = /\.((?:gov|gob|gouv|go|mil|edu)\.[a-z]{2})$/;
const HOLDS_ITS_STATE_ZONES = new Set('au br hk jp kr sg'.split(' '));

/** The domain's zone, if the registry of its top-level domain may not hold that. */
export const doubtfulZoneOf = (domain: string): string | undefined =>
  HOLDS_ITS_STATE_ZONES.has(tldOf(domain)) ? undefined : STATE_ZONE.exec(domain)?.[1];

/** These have a date in neither RDAP nor WHOIS. */
const WITHOUT_DATES = new Set('at au be ch de eu li nl no'.split(' '));

export const publishesNoDate = (domain: string): boolean => WITHOUT_DATES.has(tldOf(domain));
