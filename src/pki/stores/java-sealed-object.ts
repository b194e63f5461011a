import { DerError } from '../der.ts';
import type { JavaInput } from './java-input.ts';

// A JCEKS secret key is a serialized Java object with no length before it, so the next entry is found by walking it.
// Only the part of the serialization protocol that a SealedObject uses is known here. Nothing is deserialized.

const STREAM_HEADER = 0xaced0005;
const Code = {
  null: 0x70,
  reference: 0x71,
  class: 0x72,
  object: 0x73,
  string: 0x74,
  array: 0x75,
  endOfBlock: 0x78,
};
const MAX_CLASSES = 8;

const unknownForm = () => new DerError('a secret key in it is stored in an unknown form');

function expectCode(input: JavaInput, code: number): void {
  if (input.uint(1) !== code) throw unknownForm();
}

/** Skips the description of a class and its superclasses, and gives the number of their fields. */
function skipClasses(input: JavaInput): number {
  let fields = 0;
  for (let classes = 0; classes < MAX_CLASSES; classes++) {
    const code = input.uint(1);
    if (code === Code.reference) input.uint(4);
    if (code === Code.reference || code === Code.null) return fields;
    if (code !== Code.class) break;
    input.string();
    // The serialVersionUID and the flags.
    input.bytes(9);
    for (let left = input.uint(2); left > 0; left--, fields++) {
      // The field's type code, its name, and the name of its class.
      input.uint(1);
      input.string();
      skipString(input, input.uint(1));
    }
    expectCode(input, Code.endOfBlock);
  }
  throw unknownForm();
}

function skipString(input: JavaInput, code: number): void {
  if (code === Code.string) input.string();
  else if (code === Code.reference) input.uint(4);
  else if (code !== Code.null) throw unknownForm();
}

/** Skips an object whose fields are all strings or byte arrays. */
export function skipSealedObject(input: JavaInput): void {
  if (input.uint(4) !== STREAM_HEADER) throw unknownForm();
  expectCode(input, Code.object);
  for (let left = skipClasses(input); left > 0; left--) {
    const code = input.uint(1);
    if (code === Code.array) {
      if (skipClasses(input) > 0) throw unknownForm();
      input.vector(4);
    } else skipString(input, code);
  }
}
