import { createHmac, randomBytes } from 'node:crypto';
import type { Worker } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { startPackagedThread } from '../../packaged.ts';

const MAX_WAITING = 100;
const IDLE_MS = 30_000;

export class TooManyLogins extends Error {}

/** Checks passwords against bcrypt hashes on a thread of its own, because each check takes 60 ms or more. */
export class PasswordVerifier {
  private readonly salt = randomBytes(32);
  // Wrong passwords have a cache of their own, so that a flood of them cannot push the right ones out.
  private readonly right = new LRUCache<string, true>({ max: 1000 });
  private readonly wrong = new LRUCache<string, true>({ max: 1000 });
  private readonly checking = new Map<string, Promise<boolean>>();
  private readonly waiting: { resolve(matches: boolean): void; reject(error: Error): void }[] = [];
  private worker: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;

  /** An unknown user's password is also checked against a real hash, so that timing does not reveal who exists. */
  async verify(users: ReadonlyMap<string, string>, user: string, password: string): Promise<boolean> {
    const hash = users.get(user) ?? this.dummyHashFor(users, user);
    const key = this.digest([user, hash, password]).toString('base64');
    if (this.right.get(key)) return users.has(user);
    if (this.wrong.get(key)) return false;
    const check = this.checking.get(key) ?? this.compare(password, hash).finally(() => this.checking.delete(key));
    this.checking.set(key, check);
    const matches = await check;
    (matches ? this.right : this.wrong).set(key, true);
    return matches && users.has(user);
  }

  private digest(parts: string[]): Buffer {
    return createHmac('sha256', this.salt).update(JSON.stringify(parts)).digest();
  }

  private dummyHashFor(users: ReadonlyMap<string, string>, user: string): string {
    return [...users.values()][this.digest([user]).readUInt32BE() % users.size] as string;
  }

  private async compare(password: string, hash: string): Promise<boolean> {
    if (this.waiting.length >= MAX_WAITING) throw new TooManyLogins();
    clearTimeout(this.idle);
    this.worker ??= this.startWorker();
    this.worker.postMessage([password, hash]);
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  private startWorker(): Worker {
    const worker = startPackagedThread('dist/password-worker.js');
    const stopWorker = () => {
      this.worker = undefined;
      void worker.terminate();
    };
    worker.on('message', (matches: boolean) => {
      this.waiting.shift()?.resolve(matches);
      if (!this.waiting.length) this.idle = setTimeout(stopWorker, IDLE_MS).unref();
    });
    worker.on('error', (error) => {
      stopWorker();
      for (const { reject } of this.waiting.splice(0)) reject(error);
    });
    worker.unref();
    return worker;
  }
}
