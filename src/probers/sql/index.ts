import { fact, factGroup, main, named, schemaOf } from '../../core/facts.ts';
import { gauge } from '../../core/metric.ts';
import { parseEndpoint } from '../../net/address.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { dial } from '../../net/socket/dial.ts';
import { inlineOrFile } from '../../schema/files.ts';
import { defineProber } from '../prober.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../shared/address.ts';
import { TLS_FACTS } from '../shared/certificate-facts.ts';
import { recordedHandshake, TLS_METRICS } from '../shared/tls.ts';
import { mysql } from './mysql.ts';
import { postgres } from './postgres.ts';
import { runQuery, throwLoginFailure } from './query.ts';
import { guardedKeys, sqlSettings } from './settings.ts';

const durations = gauge('probe_sql_duration_seconds', 'Time by phase', ['phase']);
const rowCount = gauge('probe_sql_rows', 'How many rows the query gave');

const DRIVERS = { postgres, mysql };

const SQL_FACTS = named(
  'sql',
  factGroup({ rows: main(fact('dyn', 'A list with a map for each row, from the column’s name to its value')) }),
);

export const sql = defineProber({
  name: 'sql',
  summary: 'Logs in to PostgreSQL, MySQL or MariaDB, and runs one query in a read-only transaction.',
  targetForm: '`host` or `host:port`; the port defaults to 5432 or 3306',
  settings: sqlSettings,
  guardedKeys: Object.keys(guardedKeys),
  metrics: [rowCount, ...ADDRESS_METRICS, ...TLS_METRICS],
  zeroed: [],
  facts: schemaOf(SQL_FACTS, TLS_FACTS),
  durations: {
    metric: durations,
    phases: {
      resolve: ['resolve'],
      connect: ['connect'],
      tls: ['starttls', 'tls'],
      login: ['login'],
      query: ['request'],
    },
  },
  prepare({ driver, tls, tls_config }) {
    DRIVERS[driver].library();
    if (tls) tls_config.context();
  },
  parseTarget: (text, { driver }) => parseEndpoint(text, DRIVERS[driver].port),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host, port }, settings) {
    const { driver, username, database, tls, tls_config } = settings;
    const password = inlineOrFile(settings, 'password');
    if (password) probe.redactor.add(password);
    const ip = await chooseAddress(probe, host, settings);
    const connection = await dial(probe, { host, ip, port, sourceIp: settings.source_ip_address });
    const startTls = (plain: Connection) => recordedHandshake(plain, tls_config, host);
    const session = await DRIVERS[driver]
      .logIn(connection, { username, password, database, handshake: tls ? startTls : undefined })
      .catch((error) => throwLoginFailure(probe, error));
    probe.log.debug('Logged in', { username });
    try {
      const rows = await runQuery(probe, session, settings.query, settings.read_only);
      probe.samples.set(rowCount, rows.length);
      probe.observe(SQL_FACTS, () => ({ rows }));
    } finally {
      await session.close();
    }
  },
});
