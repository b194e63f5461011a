import { vector } from '../../core/bytes.ts';
import { ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { Connection } from '../socket/connection.ts';
import { tlsFailure } from '../socket/errors.ts';
import type { Datagrams } from '../socket/udp.ts';
import { ianaGroup } from '../tls/groups.ts';
import type { Negotiated } from '../tls/session.ts';
import { CloseFlag, Control, cString, openssl, type Pointer, StreamFlag, withMemory } from './openssl.ts';
import { QuicStream } from './stream.ts';

const PAIR_BYTES = 32 * 1024;
const FIRST_RESEND_MS = 200;
const MAX_STREAMS = 16;
const datagramBuffer = Buffer.allocUnsafeSlow(PAIR_BYTES);

// From ssl.h, bio.h and err.h.
const [SET_CAPABILITIES, HANDLES_ALL_ADDRESSES] = [87, 0b1111];
const PARTIAL_WRITES_FROM_MOVING_BUFFER = 0b11;
const [EVENT_HANDLING, ONLY_WHEN_ASKED] = [6, 2];
const CLOSE_AT_ONCE = 0b111;
const FIRST_ALERT_ERROR = (20 << 23) + 1000;
const [FIRST_CRYPTO_ERROR, CONNECTION_REFUSED] = [0x100, 0x2];

export interface QuicOptions {
  readonly context: Pointer;
  readonly serverName: string | undefined;
  readonly alpn: string;
  /** The application's error code for a close without error. */
  readonly closeCode: number;
}

/** OpenSSL's QUIC client, whose datagrams go through a probe's own socket. All that it allocates is freed by `close`. */
export class QuicConnection {
  private readonly answered = deferred();
  /** The datagrams of our first flight. */
  private readonly hello: readonly Buffer[];
  private readonly established = deferred();
  private onStream: ((stream: Connection) => void) | undefined;
  private readonly ssl: Pointer;
  /** Our end of the BIO pair that OpenSSL uses in place of a socket. */
  private readonly network: Pointer;
  private readonly streams: QuicStream[] = [];
  private timer: NodeJS.Timeout | undefined;
  private isDue = false;
  private failure: unknown;
  private isClosed = false;

  /** Starts the handshake. */
  constructor(
    readonly probe: Probe,
    private readonly socket: Datagrams,
    private readonly options: QuicOptions,
  ) {
    const ssl = openssl();
    const [theirs, ours] = [[null], [null]] as unknown as [[Pointer], [Pointer]];
    ssl.BIO_new_bio_dgram_pair(theirs, PAIR_BYTES, ours, PAIR_BYTES);
    for (const [end] of [theirs, ours]) ssl.BIO_ctrl(end, SET_CAPABILITIES, HANDLES_ALL_ADDRESSES, null);
    [this.network] = ours;
    this.ssl = ssl.SSL_new(options.context);
    ssl.SSL_set_bio(this.ssl, theirs[0], theirs[0]);
    this.configure();
    ssl.SSL_connect(this.ssl);
    ssl.SSL_handle_events(this.ssl);
    this.hello = this.flush();
    this.advance();
    probe.scope.onClose(() => this.close());
    this.listen().catch((error) => this.fail(error));
  }

  get peer(): string {
    return this.socket.peer;
  }

  /**
   * Waits for the server's first datagram. OpenSSL would wait a second, and then send a ping that a server which has
   * not had the hello may ignore. So the hello itself is sent again.
   */
  async firstAnswer(): Promise<void> {
    const answer = this.answered.promise.then(() => true);
    for (let waitMs = FIRST_RESEND_MS; !(await this.probe.scope.within(waitMs, answer)); waitMs *= 2)
      for (const datagram of this.hello) this.socket.send(datagram);
  }

  /** Waits for the end of the handshake. */
  async handshake(): Promise<Negotiated> {
    await this.established.promise;
    if (this.isClosed) throw this.failure;
    const ssl = openssl();
    const chain = ssl.SSL_get_peer_cert_chain(this.ssl);
    const certificates = Array.from({ length: chain ? ssl.OPENSSL_sk_num(chain) : 0 }, (_, index) =>
      withMemory('', (bio) => {
        ssl.i2d_X509_bio(bio, ssl.OPENSSL_sk_value(chain, index));
        const der = Buffer.alloc(ssl.BIO_ctrl_pending(bio));
        ssl.BIO_read(bio, der, der.length);
        return der;
      }),
    );
    const cipher = ssl.SSL_CIPHER_standard_name(ssl.SSL_get_current_cipher(this.ssl));
    const group = ianaGroup(ssl.SSL_get0_group_name(this.ssl));
    return { version: 'TLS 1.3', cipher, group, alpn: this.options.alpn, certificates };
  }

  /** From now on, gives `onStream` each stream that the server has opened. */
  acceptStreams(onStream: (stream: Connection) => void): void {
    this.onStream = onStream;
  }

  /** Sends `bytes` on a stream that carries nothing back, and stays open. */
  openOneWay(bytes: Buffer): void {
    this.open(StreamFlag.unidirectional, bytes, false).on('error', () => {});
  }

  /** Opens a stream, sends `bytes` and ends our side. Returns the read side; closing that closes the connection. */
  request(bytes: Buffer): Connection {
    const stream = this.open(0, bytes, true).once('close', () => this.close());
    return new Connection(this.probe, stream, this.peer);
  }

  /** Ends every wait and every stream with `failure`. */
  fail(failure: unknown): void {
    this.failure ??= failure;
    this.answered.reject(this.failure);
    this.established.reject(this.failure);
    for (const stream of this.streams) stream.fail(this.failure);
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearTimeout(this.timer);
    this.fail(
      this.probe.scope.closedBy ?? new ProbeFailure('connection_closed', `the connection to ${this.peer} is closed`),
    );
    const ssl = openssl();
    ssl.SSL_shutdown_ex(this.ssl, CLOSE_AT_ONCE, { code: this.options.closeCode, reason: '' }, ssl.shutdownSize);
    ssl.SSL_handle_events(this.ssl);
    this.flush();
    for (const { pointer } of this.streams) ssl.SSL_free(pointer);
    ssl.SSL_free(this.ssl);
    ssl.BIO_free(this.network);
    ssl.ERR_clear_error();
    this.socket.close();
  }

  private configure(): void {
    const ssl = openssl();
    const { serverName, alpn } = this.options;
    const protocols = vector(1, Buffer.from(alpn));
    ssl.SSL_set_alpn_protos(this.ssl, protocols, protocols.length);
    if (serverName) ssl.SSL_ctrl(this.ssl, Control.serverName, 0, cString(serverName));
    ssl.SSL_ctrl(this.ssl, Control.mode, PARTIAL_WRITES_FROM_MOVING_BUFFER, null);
    ssl.SSL_set_blocking_mode(this.ssl, 0);
    ssl.SSL_set_default_stream_mode(this.ssl, 0);
    ssl.SSL_set_value_uint(this.ssl, 0, EVENT_HANDLING, ONLY_WHEN_ASKED);
    // OpenSSL insists on an address, but never sends to it: our socket knows the real one.
    const address = ssl.BIO_ADDR_new();
    ssl.BIO_ADDR_rawmake(address, 2, Buffer.from([127, 0, 0, 1]), 4, 1);
    ssl.SSL_set1_initial_peer_addr(this.ssl, address);
    ssl.BIO_ADDR_free(address);
  }

  private open(flags: number, bytes: Buffer, concludes: boolean): QuicStream {
    if (this.failure) throw this.failure;
    const ssl = openssl();
    const pointer = ssl.SSL_new_stream(this.ssl, flags | StreamFlag.noBlock | StreamFlag.inAdvance);
    ssl.ERR_clear_error();
    if (!pointer) throw new ProbeFailure('connection_closed', `${this.peer} allows no QUIC stream`);
    const stream = new QuicStream(pointer, this.advanceSoon, bytes, concludes);
    this.streams.push(stream);
    this.advanceSoon();
    return stream;
  }

  private async listen(): Promise<void> {
    for (;;) {
      const datagram = await this.socket.receive();
      if (this.isClosed) return;
      this.answered.resolve();
      openssl().BIO_write(this.network, datagram, datagram.length);
      this.advance();
    }
  }

  /** Defers `advance`, because a stream may ask for more data while it is still being given some. */
  private readonly advanceSoon = (): void => {
    if (!this.isDue) queueMicrotask(() => this.advance());
    this.isDue = true;
  };

  /** Lets OpenSSL do all that is due, and sets a timer for what comes due next. */
  private advance(): void {
    this.isDue = false;
    if (this.isClosed) return;
    const ssl = openssl();
    ssl.SSL_handle_events(this.ssl);
    this.takeNewStreams();
    for (const stream of this.streams) stream.transfer();
    do ssl.SSL_handle_events(this.ssl);
    while (this.flush().length);
    if (ssl.SSL_is_init_finished(this.ssl)) this.established.resolve();
    const failure = this.closeFailure();
    if (failure) this.fail(failure);

    const [wait, isInfinite] = [{ seconds: 0, microseconds: 0 }, [0]];
    ssl.SSL_get_event_timeout(this.ssl, wait, isInfinite);
    clearTimeout(this.timer);
    if (!isInfinite[0] && !failure)
      this.timer = setTimeout(() => this.advance(), Math.ceil(wait.seconds * 1000 + wait.microseconds / 1000));
    // Node.js shares OpenSSL's error queue, and would mistake leftover entries for its own errors.
    ssl.ERR_clear_error();
  }

  private takeNewStreams(): void {
    while (this.onStream && this.streams.length < MAX_STREAMS) {
      const pointer = openssl().SSL_accept_stream(this.ssl, 1);
      if (!pointer) return;
      const stream = new QuicStream(pointer, this.advanceSoon);
      this.streams.push(stream);
      this.onStream(new Connection(this.probe, stream, this.peer));
    }
  }

  /** Sends the datagrams that OpenSSL has ready, and gives them. */
  private flush(): Buffer[] {
    const sent: Buffer[] = [];
    for (;;) {
      const length = openssl().BIO_read(this.network, datagramBuffer, datagramBuffer.length);
      if (length <= 0) return sent;
      const datagram = Buffer.from(datagramBuffer.subarray(0, length));
      this.socket.send(datagram);
      sent.push(datagram);
    }
  }

  /** Why the connection has ended, if it has. */
  private closeFailure(): ProbeFailure | undefined {
    const ssl = openssl();
    const info = { code: 0, reason: '', flags: 0 };
    if (!ssl.SSL_get_conn_close_info(this.ssl, info, ssl.closeInfoSize)) return undefined;
    const { peer, probe } = this;
    const code = Number(info.code);
    const isTransport = (info.flags & CloseFlag.transport) !== 0;
    const alert =
      isTransport && code >= FIRST_CRYPTO_ERROR && code < 2 * FIRST_CRYPTO_ERROR
        ? code - FIRST_CRYPTO_ERROR
        : undefined;
    if (alert !== undefined)
      return tlsFailure(ssl.ERR_reason_error_string(FIRST_ALERT_ERROR + alert) ?? `alert ${alert}`, peer);
    const detail = `error 0x${code.toString(16)}${info.reason ? `, ${probe.redactor.quote(info.reason)}` : ''}`;
    // OpenSSL marks an idle timeout with a code that no peer can send.
    if (code > 2 ** 62) return new ProbeFailure('timeout', `QUIC timed out while ${probe.timeline.activity}`);
    if (info.flags & CloseFlag.local) return new ProbeFailure('protocol_error', `QUIC with ${peer} failed (${detail})`);
    return isTransport && code === CONNECTION_REFUSED
      ? new ProbeFailure('connection_refused', `${peer} refused the QUIC connection`)
      : new ProbeFailure('connection_closed', `${peer} closed the QUIC connection (${detail})`);
  }
}

/** A promise that is settled from outside, and that nobody need wait for. */
function deferred() {
  let resolve = () => {};
  let reject = (_failure: unknown) => {};
  const promise = new Promise<void>((...settlers) => {
    [resolve, reject] = settlers;
  });
  promise.catch(() => {});
  return { promise, resolve, reject };
}
