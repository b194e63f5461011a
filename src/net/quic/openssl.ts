// Node.js has no QUIC, but the OpenSSL inside it does from 3.5 on. These are the calls that Sonde makes to that.

import { messageOf, Refusal } from '../../core/failure.ts';
import { lazy } from '../../runtime/lazy.ts';

const koffi = lazy<typeof import('koffi')>('koffi');

/** A pointer to one of OpenSSL's objects. */
export type Pointer = bigint;

// From ssl.h and bio.h.
export const Control = { mode: 33, serverName: 55, addChainCertificate: 89, groups: 92, signatures: 98 };
export const StreamFlag = { unidirectional: 1, noBlock: 2, inAdvance: 4 };
export const StreamState = { resetByPeer: 5 };
export const CloseFlag = { local: 1, transport: 2 };

const FUNCTIONS = [
  'void *OSSL_QUIC_client_method()',
  'void *SSL_CTX_new(void *method)',
  'void SSL_CTX_free(void *context)',
  'long SSL_CTX_ctrl(void *context, int command, long number, void *argument)',
  'void SSL_CTX_set_security_level(void *context, int level)',
  'int SSL_CTX_set_ciphersuites(void *context, const char *list)',
  'int SSL_CTX_use_certificate(void *context, void *certificate)',
  'int SSL_CTX_use_PrivateKey(void *context, void *key)',
  'void *PEM_read_bio_X509(void *bio, void *into, void *callback, const char *password)',
  'void *PEM_read_bio_PrivateKey(void *bio, void *into, void *callback, const char *password)',
  'int i2d_X509_bio(void *bio, void *certificate)',
  'void X509_free(void *certificate)',
  'void EVP_PKEY_free(void *key)',
  'void *BIO_s_mem()',
  'void *BIO_new(void *method)',
  'int BIO_new_bio_dgram_pair(_Out_ void **first, size_t firstSize, _Out_ void **second, size_t secondSize)',
  'long BIO_ctrl(void *bio, int command, long number, void *argument)',
  'size_t BIO_ctrl_pending(void *bio)',
  'int BIO_read(void *bio, void *into, int length)',
  'int BIO_write(void *bio, void *data, int length)',
  'int BIO_free(void *bio)',
  'void *BIO_ADDR_new()',
  'int BIO_ADDR_rawmake(void *address, int family, void *bytes, size_t length, uint16_t port)',
  'void BIO_ADDR_free(void *address)',
  'void *SSL_new(void *context)',
  'void SSL_free(void *ssl)',
  'long SSL_ctrl(void *ssl, int command, long number, void *argument)',
  'void SSL_set_bio(void *ssl, void *reading, void *writing)',
  'int SSL_set_blocking_mode(void *ssl, int blocks)',
  'int SSL_set_default_stream_mode(void *ssl, uint32_t mode)',
  'int SSL_set_value_uint(void *ssl, uint32_t group, uint32_t name, uint64_t value)',
  'int SSL_set1_initial_peer_addr(void *ssl, void *address)',
  'int SSL_set_alpn_protos(void *ssl, void *list, unsigned int length)',
  'int SSL_connect(void *ssl)',
  'int SSL_is_init_finished(void *ssl)',
  'int SSL_handle_events(void *ssl)',
  'int SSL_get_event_timeout(void *ssl, _Out_ Timeval *time, _Out_ int *isInfinite)',
  'int SSL_get_conn_close_info(void *ssl, _Out_ CloseInfo *info, size_t size)',
  'int SSL_shutdown_ex(void *ssl, uint64_t flags, ShutdownArguments *arguments, size_t size)',
  'void *SSL_get_current_cipher(void *ssl)',
  'const char *SSL_CIPHER_standard_name(void *cipher)',
  'const char *SSL_get0_group_name(void *ssl)',
  'void *SSL_get_peer_cert_chain(void *ssl)',
  'int OPENSSL_sk_num(void *stack)',
  'void *OPENSSL_sk_value(void *stack, int index)',
  'void *SSL_new_stream(void *ssl, uint64_t flags)',
  'void *SSL_accept_stream(void *ssl, uint64_t flags)',
  'int SSL_read(void *stream, void *into, int length)',
  'int SSL_write(void *stream, void *data, int length)',
  'int SSL_stream_conclude(void *stream, uint64_t flags)',
  'int SSL_get_error(void *ssl, int result)',
  'int SSL_get_stream_read_state(void *stream)',
  'int SSL_get_stream_read_error_code(void *stream, _Out_ uint64_t *code)',
  'const char *ERR_reason_error_string(unsigned long error)',
  'void ERR_clear_error()',
] as const;

type NameOf<Declaration> = Declaration extends `${infer Head}(${string}` ? LastWord<Head> : never;
type LastWord<Text> = Text extends `${string}${' ' | '*'}${infer Rest}` ? LastWord<Rest> : Text;
type Functions = Record<
  NameOf<(typeof FUNCTIONS)[number]>,
  ReturnType<ReturnType<typeof import('koffi').load>['func']>
>;

function bind() {
  const { load, struct, sizeof } = koffi();
  const library = load(null);
  // This fails if QUIC was left out of the build, and must do so before any type is registered.
  library.func(FUNCTIONS[0]);
  struct('Timeval', { seconds: 'long', microseconds: process.platform === 'darwin' ? 'int' : 'long' });
  const closeInfo = struct('CloseInfo', {
    code: 'uint64_t',
    frameType: 'uint64_t',
    reason: 'const char *',
    reasonLength: 'size_t',
    flags: 'uint32_t',
  });
  const shutdownArguments = struct('ShutdownArguments', { code: 'uint64_t', reason: 'const char *' });
  const functions = Object.fromEntries(FUNCTIONS.map((text) => [/(\w+)\(/.exec(text)?.[1], library.func(text)]));
  return { ...(functions as Functions), closeInfoSize: sizeof(closeInfo), shutdownSize: sizeof(shutdownArguments) };
}

let bound: ReturnType<typeof bind> | undefined;

/** Why this process cannot speak QUIC, if it cannot. */
export function whyNoQuic(): string | undefined {
  if (bound) return undefined;
  const [major = 0, minor = 0] = process.versions.openssl.split('.').map(Number);
  if (major < 3 || (major === 3 && minor < 5))
    return `Node.js ${process.versions.node} has no QUIC client, which HTTP/3 needs: use Node.js 22.24, 24 or later from nodejs.org, or Sonde’s single executable`;
  try {
    bound = bind();
    return undefined;
  } catch (error) {
    if (error instanceof Refusal) throw error;
    return `OpenSSL’s QUIC client, which HTTP/3 needs, cannot be called: ${messageOf(error)}`;
  }
}

export function openssl(): ReturnType<typeof bind> {
  const problem = whyNoQuic();
  if (problem) throw new Refusal('not_implemented', problem);
  return bound as ReturnType<typeof bind>;
}

/** Gives `use` a buffer of OpenSSL's that starts with `content`, and frees it after. */
export function withMemory<T>(content: string, use: (bio: Pointer) => T): T {
  const { BIO_new, BIO_s_mem, BIO_write, BIO_free } = openssl();
  const bio = BIO_new(BIO_s_mem());
  try {
    const bytes = Buffer.from(content);
    if (bytes.length) BIO_write(bio, bytes, bytes.length);
    return use(bio);
  } finally {
    BIO_free(bio);
  }
}

export const cString = (text: string): Buffer => Buffer.from(`${text}\0`);
