import { prepareProxy } from '../../http/proxy/connect.ts';
import { parseEndpoint } from '../../net/address.ts';
import { proxyProtocolKeys } from '../../net/socket/proxy-protocol.ts';
import { block } from '../../schema/field.ts';
import { defineProber } from '../prober.ts';
import { hostOnly } from '../scheme.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import {
  DIALOGUE_METRICS,
  DIALOGUE_ZEROED,
  dialogueKeys,
  prepareDialogue,
  runDialogue,
  STREAM_FACTS,
} from '../shared/dialogue/stream.ts';
import { ownProxy } from '../shared/revocation/ca-requests.ts';
import { checkRoute, chooseRoute, routeKeys } from '../shared/route.ts';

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
