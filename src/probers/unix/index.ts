import { invalidTarget } from '../../net/address.ts';
import { dialUnix } from '../../net/socket/dial.ts';
import { block } from '../../schema/field.ts';
import { defineProber } from '../prober.ts';
import {
  DIALOGUE_METRICS,
  DIALOGUE_ZEROED,
  dialogueKeys,
  prepareDialogue,
  runDialogue,
  STREAM_FACTS,
} from '../shared/dialogue/stream.ts';

// A longer path would be cut short by the system, and so name another socket.
const MAX_PATH_BYTES = 107;

export const unix = defineProber({
  name: 'unix',
  summary: 'The same as `tcp`, on a Unix domain socket. TLS verifies the name `localhost` unless another is set.',
  targetForm: 'The socket’s path, or `@name` for an abstract one',
  settings: block('', dialogueKeys),
  metrics: DIALOGUE_METRICS,
  zeroed: DIALOGUE_ZEROED,
  facts: STREAM_FACTS,
  prepare: prepareDialogue,

  parseTarget(text) {
    if (text.includes('\0') || /^%2F/i.test(text)) throw invalidTarget(text, 'is not a path');
    if (Buffer.byteLength(text) > MAX_PATH_BYTES)
      throw invalidTarget(text, `is longer than the ${MAX_PATH_BYTES} bytes of a socket’s path`);
    return text;
  },

  async run(probe, path, settings) {
    await runDialogue(await dialUnix(probe, path), settings, 'localhost');
  },
});
