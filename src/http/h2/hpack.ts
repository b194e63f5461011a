import { BlockReader, encodeText, HeaderCodingError } from '../header-coding.ts';
import type { Header } from '../message.ts';

// RFC 7541, appendix A.
const STATIC_TABLE =
  `:authority :method=GET :method=POST :path=/ :path=/index.html :scheme=http :scheme=https :status=200
  :status=204 :status=206 :status=304 :status=400 :status=404 :status=500 accept-charset accept-encoding=gzip,+deflate
  accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
  content-disposition content-encoding content-language content-length content-location content-range content-type cookie
  date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since last-modified
  link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after server set-cookie
  strict-transport-security transfer-encoding user-agent vary via www-authenticate`
    .split(/\s+/)
    .map((entry): Header => [entry.split('=')[0] as string, entry.split('=')[1]?.replace('+', ' ') ?? '']);

const MAX_TABLE_BYTES = 4096;
const ENTRY_OVERHEAD = 32;

/** Encodes headers as plain literals: a connection rarely carries a second request, so a table would not help. */
export const encodeHeaders = (headers: readonly Header[]): Buffer =>
  Buffer.from(headers.map(([name, value]) => `\0${encodeText(name)}${encodeText(value)}`).join(''), 'latin1');

/** Decodes the header blocks of one connection, in order. */
export class HeaderDecoder {
  private readonly table: Header[] = [];
  private tableBytes = 0;
  private capacity = MAX_TABLE_BYTES;

  /** Gives each header as it is read, so that the caller can bound them. Throws a HeaderCodingError. */
  *decode(block: Buffer): Generator<Header> {
    const reader = new BlockReader(block);
    for (let first = reader.peek(); first !== undefined; first = reader.peek()) {
      if (first & 0x80) {
        yield this.entry(reader.integer(7));
      } else if ((first & 0xe0) === 0x20) {
        this.capacity = reader.integer(5);
        if (this.capacity > MAX_TABLE_BYTES) throw new HeaderCodingError('the table is too large');
        this.evict();
      } else {
        const isIndexed = (first & 0x40) !== 0;
        const index = reader.integer(isIndexed ? 6 : 4);
        const header: Header = [index ? this.entry(index)[0] : reader.text(), reader.text()];
        if (isIndexed) this.remember(header);
        yield header;
      }
    }
  }

  private entry(index: number): Header {
    const header = STATIC_TABLE[index - 1] ?? this.table[index - 1 - STATIC_TABLE.length];
    if (!header) throw new HeaderCodingError(`there is no table entry ${index}`);
    return header;
  }

  private remember(header: Header): void {
    this.table.unshift(header);
    this.tableBytes += header[0].length + header[1].length + ENTRY_OVERHEAD;
    this.evict();
  }

  private evict(): void {
    while (this.tableBytes > this.capacity) {
      const [name, value] = this.table.pop() as Header;
      this.tableBytes -= name.length + value.length + ENTRY_OVERHEAD;
    }
  }
}
