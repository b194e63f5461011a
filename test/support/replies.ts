import { serveTls } from './servers.ts';

const OK = 'HTTP/1.1 200 OK\r\n';
const BODY = 'Content-Length: 2\r\n\r\nok';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

/** Odd HTTP/1 replies with their verdicts. The real-server tests hold blackbox_exporter to the same. */
export const SLOPPY_REPLIES = [
  ['a body that ends with the connection', 'HTTP/1.0 200 OK\r\n\r\nok', 'up'],
  ['no reason phrase', `HTTP/1.1 200\r\n${BODY}`, 'up'],
  ['spaces before the status', `HTTP/1.1   200 Fine by me\r\n${BODY}`, 'up'],
  ['an unknown minor version', `HTTP/1.2 200 OK\r\n${BODY}`, 'up'],
  ['mixed line ends', 'HTTP/1.1 200 OK\nA: b\r\nContent-Length: 2\n\nok', 'up'],
  ['a header folded with a tab', `${OK}A: b\r\n\tc\r\n${BODY}`, 'up'],
  ['odd bytes in a value', `${OK}A: \x7f\xff\x02\r\n${BODY}`, 'up'],
  ['a space in a name', `${OK}My Header: b\r\n${BODY}`, 'up'],
  ['an empty name', `${OK}: b\r\n${BODY}`, 'up'],
  ['a header of a megabyte', `${OK}A: ${'x'.repeat(1e6)}\r\n${BODY}`, 'up'],
  ['the same length twice', `${OK}Content-Length:2 \r\n${BODY}`, 'up'],
  ['a length with leading zeros', `${OK}Content-Length: 002\r\n\r\nok`, 'up'],
  ['an empty length', `${OK}Content-Length:\r\n\r\nok`, 'up'],
  ['more body than announced', `${OK}${BODY}ay`, 'up'],
  ['interim responses', `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\n${OK}${BODY}`, 'up'],
  ['a 204 that announces a body', 'HTTP/1.1 204 No Content\r\nContent-Length: 5\r\n\r\n', 'up'],
  [
    'chunks beside a wrong length',
    `${OK}Content-Length: 99\r\nTransfer-Encoding: Chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n`,
    'up',
  ],
  ['chunk extensions, spaces and trailers', `${CHUNKED}02;a=b\r\nok\r\nA \r\n0123456789\r\n0\r\nT: v\r\n\r\n`, 'up'],
  ['chunked in HTTP/1.0, where it means nothing', 'HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nok', 'up'],
  ['an empty line first', `\r\n${OK}${BODY}`, 'protocol_error'],
  ['a lower-case version', `http/1.1 200 OK\r\n${BODY}`, 'protocol_error'],
  ['a status of four digits', `HTTP/1.1 2000 OK\r\n${BODY}`, 'protocol_error'],
  ['a header without a colon', `${OK}oops\r\n${BODY}`, 'protocol_error'],
  ['a first header that is indented', `${OK} A: b\r\n${BODY}`, 'protocol_error'],
  ['two different lengths', `${OK}Content-Length: 1\r\n${BODY}`, 'protocol_error'],
  ['a negative length', `${OK}Content-Length: -1\r\n\r\nok`, 'protocol_error'],
  ['an unknown transfer encoding', `${OK}Transfer-Encoding: gzip\r\n\r\nok`, 'protocol_error'],
  ['a chunk size that is no number', `${CHUNKED}2x\r\nok\r\n0\r\n\r\n`, 'protocol_error'],
  ['a chunk that is too long', `${CHUNKED}1\r\nokay\r\n0\r\n\r\n`, 'protocol_error'],
  ['headers that never end', `${OK}A: b\r\n`, 'connection_closed'],
  ['no last chunk', `${CHUNKED}2\r\nok\r\n`, 'connection_closed'],
  ['no line after the last chunk', `${CHUNKED}2\r\nok\r\n0\r\n`, 'connection_closed'],
  ['less body than announced', `${OK}Content-Length: 3\r\n\r\nok`, 'connection_closed'],
];

export const frame = (type, flags, payload = '', stream = 1) =>
  Buffer.concat([
    Buffer.from([0, payload.length >> 8, payload.length & 255, type, flags, 0, 0, 0, stream]),
    Buffer.from(payload, 'latin1'),
  ]);
export const literal = ([name, value]) =>
  `\0${String.fromCharCode(name.length)}${name}${String.fromCharCode(value.length)}${value}`;
const head = (headers = {}, flags = 4) => frame(1, flags, `\x88${Object.entries(headers).map(literal).join('')}`);
const [part, last] = [frame(0, 0, 'ok'), frame(0, 1, 'ok')];
const reset = (code) => frame(3, 0, `\0\0\0${String.fromCharCode(code)}`);
const goAway = frame(7, 0, '\0\0\0\x01\0\0\0\x02', 0);

/** The same for HTTP/2. */
export const ODD_HTTP2_REPLIES = [
  [
    'h2: headers of HTTP/1',
    [head({ 'keep-alive': 'timeout=5', upgrade: 'h2,h2c', connection: 'Upgrade' }), last],
    'up',
  ],
  ['h2: a value that ends in a space', [head({ a: 'b; ' }), last], 'up'],
  ['h2: a length that is no number', [head({ 'content-length': 'x' }), last], 'up'],
  ['h2: no body', [head({}, 5)], 'up'],
  [
    'h2: padding, a continuation and an unknown frame',
    [frame(1, 8, '\x02\x88\0\0'), frame(9, 4, literal(['a', 'b'])), frame(99, 0, 'x'), frame(0, 9, '\x01ok\0')],
    'up',
  ],
  ['h2: trailers', [head(), part, frame(1, 5, literal(['a', 'b']))], 'up'],
  ['h2: a GOAWAY that lets the stream finish', [head(), goAway, last], 'up'],
  ['h2: a reset without an error within the body', [head(), part, reset(0)], 'connection_closed'],
  ['h2: a close within the body', [head(), part], 'connection_closed'],
  ['h2: less body than announced', [head({ 'content-length': '9' }), last], 'connection_closed'],
  ['h2: more body than announced', [head({ 'content-length': '1' }), last], 'protocol_error'],
  ['h2: a line break in a value', [head({ a: 'b\nc' }), last], 'protocol_error'],
  ['h2: a name in upper case', [head({ A: 'b' }), last], 'protocol_error'],
  ['h2: no status', [frame(1, 5, literal(['a', 'b']))], 'protocol_error'],
  ['h2: data first', [last], 'protocol_error'],
];

/** Answers an HTTP/2 request with these frames, and closes a moment later. */
export const serveFrames = (identity, frames) =>
  serveTls(identity, { ALPNProtocols: ['h2'] }, (socket) => {
    socket.resume().write(frame(4, 0, '', 0));
    setTimeout(() => socket.write(Buffer.concat(frames)), 50);
    setTimeout(() => socket.end(), 100);
  });
