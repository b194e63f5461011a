import {
  DIALOGUE_METRICS,
  DIALOGUE_ZEROED,
  dialogueKeys,
  prepareDialogue,
  runDialogue,
  STREAM_FACTS,
} from '../../dialogue/stream.ts';
import { parseEndpoint } from '../../net/address.ts';
import { prepareProxy } from '../../net/proxy/connect.ts';
import { proxyProtocolKeys } from '../../net/proxy-protocol.ts';
import { ownProxy } from '../../revocation/ca-requests.ts';
import { block } from '../../schema/field.ts';
import { ADDRESS_METRICS, targetHost } from '../../target/address.ts';
import { checkRoute, chooseRoute, routeKeys } from '../../target/route.ts';
import { defineProber } from '../prober.ts';
import { hostOnly } from '../scheme.ts';

export const tcp = defineProber({
  name: 'tcp',
  summary: 'Connects, and can send lines and check the replies, with TLS from the start or after STARTTLS.',
  targetForm: '`host:port`',
  schemes: { tcp: hostOnly('host:port') },
  settings: block('', { ...routeKeys, ...proxyProtocolKeys, ...dialogueKeys }).check(checkRoute),
  metrics: [...ADDRESS_METRICS, ...DIALOGUE_METRICS],
  zeroed: DIALOGUE_ZEROED,
  facts: STREAM_FACTS,
  prepare(settings) {
    prepareProxy(settings);
    prepareDialogue(settings);
  },
  parseTarget: (text) => parseEndpoint(text),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, target, settings) {
    const connect = await chooseRoute(probe, target, settings);
    await runDialogue(await connect(probe), settings, target.host, ownProxy(settings));
  },
});
