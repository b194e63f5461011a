import { networkInterfaces } from 'node:os';

// The real-server tests use well-known ports and change firewall rules, so they must not run on the machine's own network.
if (Object.keys(networkInterfaces()).join() !== 'lo')
  throw new Error('run these tests with `npm run test:servers` or `npm run test:cluster`');
