import { cursorOn } from '../../core/bytes.ts';

/** The DER of each certificate in the body of TLS's Certificate message, to which 1.3 has added fields. */
export function readCertificates(body: Buffer, isTls13 = false): Buffer[] {
  const cursor = cursorOn(body, 'Certificate');
  if (isTls13) cursor.vector(1);
  const list = cursor.inner(3);
  return list.untilDone(() => {
    const der = list.vector(3);
    if (isTls13) list.vector(2);
    return der;
  });
}
