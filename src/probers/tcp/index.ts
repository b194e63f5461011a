import {
  DIALOGUE_METRICS,
  DIALOGUE_ZEROED,
  dialogueKeys,
  prepareDialogue,
  runDialogue,
  STREAM_FACTS,
} from '../../dialogue/stream.ts';
import { parseEndpoint } from '../../net/address.ts';
import { dial } from '../../net/dial.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { block } from '../../schema/field.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../../target/address.ts';
import { defineProber } from '../prober.ts';

export const tcp = defineProber({
  name: 'tcp',
  summary: 'Connects, and holds a dialogue of lines, with TLS from the start or in the middle.',
  targetForm: '`host:port`',
  settings: block('', { ...familyKeys, ...sourceKeys, ...dialogueKeys }),
  metrics: [...ADDRESS_METRICS, ...DIALOGUE_METRICS],
  zeroed: DIALOGUE_ZEROED,
  facts: STREAM_FACTS,
  prepare: (settings) => prepareDialogue(settings),
  parseTarget: (text) => parseEndpoint(text),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host, port }, settings) {
    const ip = await chooseAddress(probe, host, settings);
    const connection = await dial(probe, { host, ip, port, sourceIp: settings.source_ip_address });
    await runDialogue(connection, settings, host);
  },
});
