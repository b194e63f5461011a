import { certificate } from './certificate/index.ts';
import { crl } from './crl/index.ts';
import { dns } from './dns/index.ts';
import { domain } from './domain/index.ts';
import { evm } from './evm/index.ts';
import { grpc } from './grpc/index.ts';
import { http } from './http/index.ts';
import { icmp } from './icmp/index.ts';
import { kubernetes } from './kubernetes/index.ts';
import { ntp } from './ntp/index.ts';
import type { Prober } from './prober.ts';
import { sql } from './sql/index.ts';
import { ssh } from './ssh/index.ts';
import { tcp } from './tcp/index.ts';
import { tls } from './tls/index.ts';
import { traceroute } from './traceroute/index.ts';
import { udp } from './udp/index.ts';
import { unix } from './unix/index.ts';
import { websocket } from './websocket/index.ts';

export const PROBERS: readonly Prober[] = [
  http,
  tcp,
  dns,
  tls,
  crl,
  certificate,
  icmp,
  grpc,
  ssh,
  udp,
  unix,
  websocket,
  kubernetes,
  evm,
  sql,
  domain,
  ntp,
  traceroute,
];
