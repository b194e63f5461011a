import { RecordKeys, SUITES } from './tls13/keys.ts';
import { bodyOf, Message, MessageQueue, RECORD_HEADER_BYTES, RecordType, readCertificates } from './wire.ts';

// Node cannot give the certificates as a server sent them: getPeerCertificate reorders them, drops some and adds
// roots, and on Node 20 getPeerX509Certificate leaks every intermediate. So they are read from the handshake's bytes.

/**
 * The handshake messages in the bytes that a server sent, as far as they can be read. `secret` is the server's
 * handshake traffic secret, which only TLS 1.3 has.
 */
export function serverMessages(received: Buffer, suiteName: string, secret?: Buffer): Buffer[] {
  const suite = SUITES.find(({ name }) => name === suiteName);
  const keys = suite && secret && new RecordKeys(suite, secret);
  const queue = new MessageQueue();
  const messages: Buffer[] = [];
  for (let at = 0, end = 0; at + RECORD_HEADER_BYTES <= received.length; at = end) {
    const start = at + RECORD_HEADER_BYTES;
    end = start + received.readUInt16BE(at + 3);
    const [type, content] = [received[at], received.subarray(start, end)];
    const record =
      type === RecordType.applicationData ? keys?.open(received.subarray(at, start), content) : { type, content };
    if (record?.type === RecordType.handshake) queue.push(record.content);
    for (let message = queue.next(); message; message = queue.next()) {
      messages.push(message);
      // What follows is under other keys.
      if (message[0] === Message.finished || message[0] === Message.helloDone) return messages;
    }
  }
  return messages;
}

/** The DER of each certificate among messages that OpenSSL has accepted, if they could be read that far. */
export function sentCertificates(messages: readonly Buffer[], isTls13: boolean): Buffer[] | undefined {
  const message = messages.find((each) => each[0] === Message.certificate);
  return message && readCertificates(bodyOf(message), isTls13);
}
