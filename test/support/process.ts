import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { atEnd, scratch } from './cleanup.ts';
import { parseExposition } from './exposition.ts';
import { closedPort } from './servers.ts';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const SONDE = [process.execPath, `${ROOT}dist/main.js`];

/** Tries until `check` passes. `vi.waitFor` would not work in the benchmark. */
export async function eventually(check, timeout = 40_000) {
  for (const end = Date.now() + timeout; ; await sleep(25)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > end) throw error;
    }
  }
}

/** Starts a program, which is ended with the test file at the latest. */
export function start([command, ...args], options = {}) {
  const child = spawn(command, args, options);
  const started = { child, output: '', stdout: '' };
  child.stdout.on('data', (data) => {
    started.output += data;
    started.stdout += data;
  });
  for (const [source, event] of [
    [child.stderr, 'data'],
    [child, 'error'],
  ]) {
    source.on(event, (data) => {
      started.output += data;
    });
  }
  started.done = new Promise((resolve) => child.on('close', resolve));
  const exited = new Promise((resolve) => child.on('exit', resolve).on('error', resolve));
  started.stop = async () => {
    child.kill();
    const timer = setTimeout(() => child.kill('SIGKILL'), 5000);
    await exited;
    clearTimeout(timer);
  };
  atEnd(started.stop);
  return started;
}

export async function run(command, { input = '', ...options } = {}) {
  const started = start(command, options);
  started.child.stdin.on('error', () => {}).end(input);
  return { code: await started.done, output: started.output, stdout: started.stdout };
}

export async function mustRun(command, options = {}) {
  const { code, output, stdout } = await run(command, options);
  if (code !== 0) throw new Error(`${command.join(' ')} failed: ${output}`);
  return stdout;
}

/** Starts a server, and waits until its port is open. */
export async function startListening(command, port, options = {}) {
  const started = start(command, options);
  await eventually(async () => {
    const socket = net.connect(port, options.host ?? '127.0.0.1');
    await once(socket, 'connect').catch(() =>
      Promise.reject(new Error(`${command[0]} does not listen: ${started.output}`)),
    );
    socket.destroy();
  }, 60_000);
  return started;
}

/** Starts the built Sonde, or another exporter with the same flags. `config` is an object or a file's path. */
export async function startExporter(config, { command = SONDE, flags = [], port, ...options } = {}) {
  const bound = port ?? (await closedPort());
  const file = typeof config === 'string' ? config : scratch().write('modules.yaml', JSON.stringify(config));
  const started = await startListening(
    [...command, `--config.file=${file}`, `--web.listen-address=127.0.0.1:${bound}`, ...flags],
    bound,
    options,
  );
  const url = `http://127.0.0.1:${bound}`;
  const probe = async (module, target, query = '') =>
    parseExposition(
      await (await fetch(`${url}/probe?module=${module}&target=${encodeURIComponent(target)}${query}`)).text(),
    );
  /** Like `probe`, but the verdict may be `HTTP 503`. */
  async function ask(module, target, init = {}) {
    const response = await fetch(`${url}/probe?module=${module}&target=${encodeURIComponent(target)}`, init);
    const text = await response.text();
    return response.ok ? parseExposition(text) : { verdict: `HTTP ${response.status}`, message: text };
  }
  /** Stops the process for a while, as a CPU limit or a move to another host does. */
  async function pause(ms) {
    started.child.kill('SIGSTOP');
    await sleep(ms);
    started.child.kill('SIGCONT');
  }
  return Object.assign(started, { file, url, port: bound, probe, ask, pause });
}
