import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import { atMostOne, block, type Field } from '../../schema/field.ts';
import { file, flag, oneOf, secret, text } from '../../schema/scalars.ts';

/** Both protocols end a text with NUL, so what follows one would be read as another field. */
const withoutNul = (field: Field<string>) =>
  field.map((value) => {
    if (value.includes('\0')) throw new Error('it cannot contain a NUL character');
    return value;
  });

/** The keys that allow_params may never set. `database` is one, because a connection pool picks its server by it. */
export const guardedKeys = {
  driver: oneOf('The protocol. `mysql` is also for MariaDB.', ['postgres', 'mysql'], 'postgres').required(),
  database: withoutNul(text('The database to use. By default `postgres` on PostgreSQL, and none on MySQL.')),
  username: withoutNul(text('The user to log in as.').required()),
  password: secret('The user’s password.'),
  password_file: file('The same, from a file.'),
  query: withoutNul(text('One statement, which runs in a read-only transaction.', 'SELECT 1')).map((query) => {
    if (!query.trim()) throw new Error('it is empty: write a statement, or leave the key out');
    return query;
  }),
  read_only: flag(
    'Run `query` only if the server starts a read-only transaction. Turn it off for a server that has none, such as TiDB.',
    true,
  ),
  tls: flag('Start TLS before logging in, and fail if the server has none.'),
  tls_config: tlsConfig,
};

export const sqlSettings = block('', { ...guardedKeys, ...familyKeys, ...sourceKeys }).check((settings, at) => {
  atMostOne(settings, at, 'password', 'password_file');
  const { ca, ca_file, cert, cert_file, server_name, insecure_skip_verify } = settings.tls_config?.settings ?? {};
  if (settings.tls === false && (ca || ca_file || cert || cert_file || server_name || insecure_skip_verify))
    at.child('tls_config').warn('it has no effect without tls: true, so the connection is not encrypted');
});
