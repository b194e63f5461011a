// A TLS 1.3 server that misbehaves on request. That OpenSSL shakes hands with it shows the keys it borrows to be right.
import crypto, { randomBytes, sign } from 'node:crypto';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { KeyExchange } from '../../src/net/tls/tls13/key-exchange.ts';
import { handshakeSecret, hashOf, masterSecret, RecordKeys, SUITES } from '../../src/net/tls/tls13/keys.ts';
import {
  bytes,
  Cursor,
  Extension,
  extension,
  handshakeMessage,
  Message,
  RecordType,
  vector,
  X25519,
} from '../../src/net/tls/wire.ts';
import { words } from '../../src/net/words.ts';
import { serveTcp } from './servers.ts';

/** For a `tls_config`. Node 22 offers ML-KEM without giving programs access to it, so no server would become familiar. */
export const REPEATABLE = crypto.decapsulate ? {} : { curves: ['X25519', 'P-256', 'P-384', 'P-521'] };

const [suite] = SUITES;
export const REPLY = 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello';
export const inTheClear = (type, content) => Buffer.concat([bytes(type, 3, 3), vector(2, content)]);

export function readHello(record) {
  const cursor = new Cursor(record.subarray(11), 'hello');
  const [random, sessionId] = [cursor.take(32), cursor.vector(1)];
  cursor.vector(2);
  cursor.vector(1);
  const shares = new Map();
  for (const list = cursor.inner(2); !list.done; ) {
    const [type, data] = [list.number(2), list.inner(2)];
    if (type === Extension.key_share)
      for (const each = data.inner(2); !each.done; ) shares.set(each.number(2), each.vector(2));
  }
  return { random, sessionId, shares };
}

export const sealPadded = (keys, type, content, padding = 0) =>
  Buffer.concat(
    padding
      ? keys.seal(0, Buffer.concat([Buffer.from(content), bytes(type), Buffer.alloc(padding - 1)]))
      : keys.seal(type, Buffer.from(content)),
  );

function* pieces(whole, size) {
  for (let at = 0; at < whole.length; at += size) yield whole.subarray(at, at + size);
}

/** What is sent after the handshake, and what the client has said there. */
function application({ client, server }) {
  const session = {
    heard: [],
    seal: (type, content, padding) => sealPadded(server, type, content, padding),
    data: (content, padding) => session.seal(RecordType.applicationData, content, padding),
    alert: (code, level = 2) => session.seal(RecordType.alert, bytes(level, code)),
    message: (type, body) => session.seal(RecordType.handshake, handshakeMessage(type, body)),
    keyUpdate(request) {
      const record = session.message(Message.keyUpdate, bytes(request));
      server = server.updated();
      return record;
    },
    open(record) {
      const { type, content } = client.open(record.subarray(0, 5), record.subarray(5)) ?? {};
      if (type === RecordType.handshake) client = client.updated();
      session.heard.push(
        type === RecordType.handshake
          ? 'new keys'
          : type === RecordType.alert
            ? `alert ${content[1]}`
            : String(content),
      );
      return type === RecordType.applicationData;
    },
  };
  return session;
}

function flightFor(
  clientHello,
  identity,
  { edit = {}, signer = identity, recordBytes = 16_384, padding, records = (all) => all },
) {
  const { sessionId, shares } = readHello(clientHello);
  const exchange = new KeyExchange();
  const transcript = [clientHello.subarray(5)];
  const add = (name, ...parts) => {
    const message = handshakeMessage(Message[name], ...parts);
    transcript.push(...[edit[name] ? edit[name](message) : message].flat());
  };
  const extensions = [
    extension('supported_versions', words([0x0304])),
    extension('key_share', words([X25519]), vector(2, exchange.share(X25519))),
  ];
  add(
    'serverHello',
    words([0x0303]),
    randomBytes(32),
    vector(1, sessionId),
    words([suite.code]),
    bytes(0),
    vector(2, ...extensions),
  );
  const secret = handshakeSecret(suite, exchange.sharedSecret(X25519, shares.get(X25519)));
  const early = RecordKeys.both(suite, secret, 'hs', hashOf(suite, transcript));
  add('encryptedExtensions', vector(2));
  const chain = [identity, identity.issuer ?? []].flat();
  add('certificate', vector(1), vector(3, ...chain.flatMap(({ der }) => [vector(3, der), vector(2)])));
  const signed = Buffer.concat([
    Buffer.from(`${' '.repeat(64)}TLS 1.3, server CertificateVerify\0`),
    hashOf(suite, transcript),
  ]);
  add('certificateVerify', words([0x0403]), vector(2, sign('sha256', signed, signer.keys.privateKey)));
  add('finished', early.server.finished(hashOf(suite, transcript)));
  const sent = records([
    ...[...pieces(transcript[1], recordBytes)].map((piece) => inTheClear(RecordType.handshake, piece)),
    inTheClear(RecordType.changeCipherSpec, bytes(1)),
    ...[...pieces(Buffer.concat(transcript.slice(2)), recordBytes)].map((piece) =>
      sealPadded(early.server, RecordType.handshake, piece, padding),
    ),
  ]);
  const keys = RecordKeys.both(suite, masterSecret(suite, secret), 'ap', hashOf(suite, transcript));
  return { flight: Buffer.concat(sent), session: application(keys) };
}

/**
 * Each connection takes the first of `plans`, and the last one stays. A plan may set:
 * `identity` and `signer`; `edit`, a function for each message's name; `recordBytes`; `padding`; `delayMs`; `records`, which changes the
 * flight's; `segmentBytes`; `thenCloses`; `instead`, given the socket in place of a handshake; and `answer`, which gives the records
 * that follow the request; with `staysOpen` it does not close then.
 */
export async function serveTls13(identity) {
  const state = { plans: [{}], hellos: [], requests: [], sessions: [] };
  const served = await serveTcp((socket) => {
    const plan = state.plans.length > 1 ? state.plans.shift() : state.plans[0];
    const { answer = ({ data }) => [data(REPLY)], segmentBytes = Number.POSITIVE_INFINITY } = plan;
    async function send(whole, delayMs) {
      if (delayMs) await sleep(delayMs);
      for (const piece of pieces(whole, segmentBytes)) await setImmediate(socket.write(piece));
    }
    let session;
    let toPass = 2;
    function onRecord(record) {
      if (session) {
        // ChangeCipherSpec and Finished come first.
        if (toPass-- > 0 || !session.open(record) || session.heard.length > 1) return;
        state.requests.push(session.heard[0]);
        return send(Buffer.concat(answer(session))).then(() => plan.staysOpen || socket.end());
      }
      state.hellos.push(record);
      if (plan.instead) return plan.instead(socket);
      const made = flightFor(record, plan.identity ?? identity, plan);
      session = made.session;
      state.sessions.push(session);
      return send(made.flight, plan.delayMs).then(() => plan.thenCloses && socket.end());
    }
    let pending = Buffer.alloc(0);
    socket.setNoDelay().on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 5 && pending.length >= 5 + pending.readUInt16BE(3)) {
        const end = 5 + pending.readUInt16BE(3);
        onRecord(pending.subarray(0, end));
        pending = pending.subarray(end);
      }
    });
  });
  return Object.assign(served, {
    url: `https://localhost:${served.port}`,
    hellos: state.hellos,
    requests: state.requests,
    sessions: state.sessions,
    plan(...plans) {
      state.plans = plans;
    },
  });
}
