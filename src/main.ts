#!/usr/bin/env node
import { runProgram } from './cli/program.ts';
import { keepHeapSmall } from './runtime/heap.ts';

keepHeapSmall();
// A reader that has gone away, such as `head`, is no reason to fail.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

const code = await runProgram(process.argv.slice(2));
// Exit only once the last lines have left the pipes.
process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
