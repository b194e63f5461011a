import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { messageOf } from '../core/failure.ts';

/** Writes to standard output. Throws if that is a file which does not take all of `text`. */
export function print(text: string): void {
  const { fd } = process.stdout;
  if (process.stdout instanceof Socket) return void process.stdout.write(text);
  try {
    // The stream would not notice a disk that fills up in the middle of the text.
    writeFileSync(fd, text);
  } catch (error) {
    throw new Error(`cannot write the output: ${messageOf(error)}`);
  }
}
