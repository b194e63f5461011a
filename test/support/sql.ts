// Small servers that speak enough of PostgreSQL's and MySQL's protocols for a login and a query.
import tls from 'node:tls';
import { serveTcp } from './servers.ts';

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
const int = (size, value) => {
  const buffer = Buffer.alloc(size);
  buffer.writeIntBE(value, 0, size);
  return buffer;
};

/** Runs `talk` for each client. `heard` has all that the clients sent, after TLS if there is any. */
async function serveDialogue(identity, talk) {
  const heard = [];
  const server = await serveTcp((plain) => {
    let socket = plain;
    let wake = () => {};
    const watch = () => socket.on('readable', () => wake()).on('error', () => {});
    watch();
    talk({
      async read(count) {
        for (;;) {
          const data = count ? socket.read(count) : Buffer.alloc(0);
          if (data && data.length === count) return heard.push(data.toString('latin1')) && data;
          await new Promise((resolve) => {
            wake = resolve;
          });
        }
      },
      write: (...parts) => socket.write(bytes(...parts)),
      end: () => socket.end(),
      startTls() {
        socket = new tls.TLSSocket(plain.removeAllListeners('readable'), { isServer: true, ...identity });
        watch();
      },
    });
  });
  return Object.assign(server, { heard: () => heard.join('') });
}

const keysOf = (identity) => identity && { key: identity.key, cert: identity.cert };

export const pg = {
  message: (type, ...parts) => bytes(type, int(4, bytes(...parts).length + 4), ...parts),
  auth: (method, data = '') => pg.message('R', int(4, method), data),
  ready: () => pg.message('Z', 'I'),
  error: (code, text) => pg.message('E', `SERROR\0C${code}\0M${text}\0\0`),
  /** `columns` has each column's type by its name. */
  rows: (columns, rows) =>
    bytes(
      pg.message(
        'T',
        int(2, Object.keys(columns).length),
        ...Object.entries(columns).map(([name, type]) => bytes(name, Buffer.alloc(7), int(4, type), Buffer.alloc(8))),
      ),
      ...rows.map((row) =>
        pg.message('D', int(2, row.length), ...row.map((v) => (v === null ? int(4, -1) : bytes(int(4, v.length), v)))),
      ),
      pg.message('C', 'SELECT\0'),
    ),
};

/**
 * `login` is given `write`, `end` and `next`, which reads a message; by default it lets anyone in. `answer` is the reply to
 * the query, or null for none.
 */
export function servePostgres({
  identity = undefined,
  login = ({ write }) => write(pg.auth(0), pg.ready()),
  answer = pg.rows({ one: 23 }, [['1']]),
} = {}) {
  return serveDialogue(keysOf(identity), async ({ read, write, end, startTls }) => {
    const body = async () => read((await read(4)).readUInt32BE() - 4);
    const next = async () => ({ type: String(await read(1)), body: await body() });
    if ((await body()).length === 4) {
      write(identity ? 'S' : 'N');
      if (identity) startTls();
      await body();
    }
    await login({ write, end, next });
    for (;;) {
      const { type } = await next();
      if (type === 'Q') write(pg.message('C', 'BEGIN\0'), pg.ready());
      if (type === 'S' && answer) write(answer, pg.ready());
    }
  });
}

const counted = (text) => bytes([text.length], text);
const EOF_PACKET = '\xfe\0\0\x02\0';

export const my = {
  ok: '\0\0\0\x02\0\0\0',
  error: (code, text, state = 'HY000') => bytes('\xff', int(2, code).reverse(), `#${state}`, text),
  switchTo: (plugin) => `\xfe${plugin}\0${'s'.repeat(20)}\0`,
  // It offers every capability but TLS, compression and those newer than MySQL 5.6.
  greeting: (hasTls) =>
    bytes(
      '\x0a8.4.0\0\x01\0\0\0ssssssss\0',
      [0xdf, hasTls ? 0xff : 0xf7],
      '\x2d\x02\0\x3f\0\x15',
      Buffer.alloc(10),
      'ssssssssssss\0mysql_native_password\0',
    ),
  /** The packets of an answer. `columns` has each column's type by its name. */
  rows: (columns, rows, width = 0) => [
    [Object.keys(columns).length],
    ...Object.entries(columns).map(([name, type]) =>
      bytes(...['def', '', '', '', name, ''].map(counted), '\x0c\x2d\0', [width], '\0\0\0', [type], Buffer.alloc(5)),
    ),
    EOF_PACKET,
    ...rows.map((row) => bytes(...row.map((value) => (value === null ? '\xfb' : counted(value))))),
    EOF_PACKET,
  ],
};

/** Like `servePostgres`, with `send` for packets. `answer` gives those that answer the query, and `prepared` one for what comes before. */
export function serveMysql({
  identity = undefined,
  greeting = my.greeting(identity),
  login = ({ send }) => send(my.ok),
  answer = () => my.rows({ one: 8 }, [['1']]),
  prepared = (_statement) => my.ok,
} = {}) {
  return serveDialogue(keysOf(identity), async ({ read, write, end, startTls }) => {
    let sequence = 0;
    const framed = (packet) => bytes(int(3, packet.length).reverse(), [sequence++ % 256], packet);
    const send = (...packets) => write(...packets.map(framed));
    async function next() {
      const header = await read(4);
      sequence = header[3] + 1;
      return read(header.readUIntLE(0, 3));
    }
    send(greeting);
    let response = await next();
    if (response.length === 32) {
      startTls();
      response = await next();
    }
    await login({ send, end, next, response });
    for (;;) {
      const command = String(await next());
      if (command.length > 1) send(...(/^.(SET|START)/.test(command) ? [prepared(command)] : await answer()));
    }
  });
}
