// Zones with a registry of their own. IANA lists only the registry of the top-level domain. That one would call their
// domains not registered, or give the date of the zone itself.

const CENTRALNIC =
  'br.com cn.com de.com eu.com gb.net gr.com in.net jpn.com ru.com sa.com se.net uk.com uk.net us.com za.com';

/** By WHOIS server. The zones under '' have none that is public. */
const ZONES_BY_SERVER = {
  '': 'gov.az gov.ph edu.ph mil.uk mod.uk nhs.uk parliament.uk police.uk gub.uy mil.uy alt.za edu.za',
  'whois.centralnic.net': CENTRALNIC,
  'whois.eu.org': 'eu.org',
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
