import { canonicalIp, ipText } from '../address.ts';
import { answerCount, CLASS_IN, MalformedMessage, readName, recordsIn, type WireRecord } from './message.ts';

const CNAME = 5;
export const RECORD_TYPES = { A: 1, NS: 2, AAAA: 28 };
const ADDRESS_RECORDS = { 4: { type: RECORD_TYPES.A, bytes: 4 }, 6: { type: RECORD_TYPES.AAAA, bytes: 16 } };

/** Some forwarders break the later sections, so only the answer section is read. */
function* answersIn(reply: Buffer): Generator<WireRecord> {
  const records = recordsIn(reply);
  for (let left = answerCount(reply); left > 0; left--) {
    const { value: record, done } = records.next();
    if (done) throw new MalformedMessage(`it is cut short at byte ${reply.length}`);
    yield record;
  }
}

/** A CNAME record is not followed, since it leads to another zone. Throws a MalformedMessage. */
export const nameServersIn = (reply: Buffer, zone: string): string[] =>
  [...answersIn(reply)]
    .filter(({ name, type }) => type === RECORD_TYPES.NS && name.toLowerCase() === `${zone.toLowerCase()}.`)
    .map(({ data }) => readName(data));

/**
 * The addresses that `reply` gives for `name` and the names that its CNAME records lead to. Some forwarders put other
 * names' addresses among the answers.
 * Throws a MalformedMessage if the answer is broken before the first address.
 */
export function addressesIn(reply: Buffer, name: string, family: 4 | 6): string[] {
  const wanted = ADDRESS_RECORDS[family];
  const aliases = new Map<string, string>();
  const found: { owner: string; ip: string }[] = [];
  let fault: MalformedMessage | undefined;
  try {
    for (const record of answersIn(reply)) {
      const { type, recordClass, data } = record;
      const owner = record.name.toLowerCase();
      if (recordClass !== CLASS_IN) continue;
      if (type === CNAME) aliases.set(owner, readName(data).toLowerCase());
      if (type !== wanted.type) continue;
      const bytes = data.bytes();
      if (bytes.length !== wanted.bytes) throw new MalformedMessage(`an address has ${bytes.length} bytes`);
      found.push({ owner, ip: canonicalIp(ipText(bytes)) });
    }
  } catch (error) {
    if (!(error instanceof MalformedMessage)) throw error;
    fault = error;
  }
  const chain = new Set([`${name.toLowerCase()}.`]);
  // A set's iterator also visits what is added meanwhile, and a loop of aliases adds nothing new.
  for (const link of chain) chain.add(aliases.get(link) ?? link);
  const addresses = found.filter(({ owner }) => chain.has(owner)).map(({ ip }) => ip);
  if (fault && !addresses.length) throw fault;
  return addresses;
}
