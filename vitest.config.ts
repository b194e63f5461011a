import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// Tests choose their own proxies.
const env = Object.fromEntries(
  ['HTTP_PROXY', 'HTTPS_PROXY', 'NO_PROXY'].flatMap((name) => [
    [name, ''],
    [name.toLowerCase(), ''],
  ]),
);
const common = { env, setupFiles: ['test/support/setup.ts'] };

export default defineConfig({
  test: {
    // Many tests wait for a deadline, so there are more of them at once than there are cores.
    maxWorkers: availableParallelism() + 1,
    projects: [
      {
        test: {
          ...common,
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/servers/**', 'test/cluster/**', 'test/package/**'],
          testTimeout: 90_000,
          hookTimeout: 90_000,
        },
      },
      {
        test: {
          ...common,
          name: 'servers',
          setupFiles: [...common.setupFiles, 'test/support/isolated.ts'],
          include: ['test/servers/*.test.ts'],
          testTimeout: 120_000,
          hookTimeout: 120_000,
          fileParallelism: false,
        },
      },
      {
        test: {
          ...common,
          name: 'cluster',
          setupFiles: [...common.setupFiles, 'test/support/isolated.ts'],
          include: ['test/cluster/*.test.ts'],
          testTimeout: 120_000,
          hookTimeout: 180_000,
          fileParallelism: false,
        },
      },
      {
        test: {
          // Without `env`, because npm may need a proxy.
          setupFiles: common.setupFiles,
          name: 'package',
          include: ['test/package/*.test.ts'],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
