import { readFileSync } from 'node:fs';
import { Command, CommanderError, Option } from 'commander';
import { messageOf } from '../result/failure.ts';
import { BASE_VERSION, VERSION } from '../version.ts';
import {
  CHECK_OPTIONS,
  type CheckFlags,
  PROBE_OPTIONS,
  type ProbeFlags,
  SERVER_OPTIONS,
  type ServerFlags,
} from './flags.ts';
import { print } from './print.ts';

const USAGE_ERROR = 2;

const EXAMPLES = {
  sonde: `
Examples:
  sonde                                     Serve on :9115 with the packaged modules
  sonde --config.file=blackbox.yml          Serve with your own
  sonde probe https://example.com           Probe once, and see why it is up or down
  sonde check shop                          Run a suite`,
  probe: `
Examples:
  sonde probe https://example.com
  sonde probe example.com --module tls
  sonde probe 192.0.2.10 --module tls --hostname shop.example.com
  sonde probe https://example.com/health --facts

Exits with 0 if all targets are up, 1 if one is down, and 2 on a mistake or if there is no verdict.`,
  check: `
Examples:
  sonde check                               Every suite
  sonde check shop/storage                  One group of one
  sonde check --format junit > sonde.xml

Exits with 0 if all is up, 1 if something is down, and 2 on a mistake or if there is no verdict.`,
};

function withOptions(command: Command, options: readonly Option[]): Command {
  for (const option of options) {
    command.addOption(option);
    if (option.isBoolean()) command.addOption(new Option(`--no-${option.name()}`).hideHelp());
  }
  return command;
}

/** By the flags' own names, which commander would turn into camel case. */
function flagsOf<Flags>(command: Command): Flags {
  const values = command.optsWithGlobals();
  return Object.fromEntries(command.options.map((option) => [option.name(), values[option.attributeName()]])) as Flags;
}

/** kingpin reads the words of `@file` from that file, one a line. */
const expanded = (word: string): string[] =>
  word.startsWith('@')
    ? readFileSync(word.slice(1), 'utf8')
        .split(/\r?\n/)
        .filter((line) => line.trim() && !line.startsWith('#'))
    : [word.replace(/^--help-(long|man)$/, '--help')];

/** Runs the command that `words` name, with flags as kingpin spells them. Gives the exit code. */
export async function runProgram(words: readonly string[]): Promise<number> {
  let code = 0;
  const program = withOptions(new Command('sonde'), SERVER_OPTIONS)
    .description('A black-box probe exporter for Prometheus. Without a command it serves /probe?module=&target=.')
    .version(
      `sonde, version ${VERSION} (stands in for blackbox_exporter ${BASE_VERSION}; Node.js ${process.version})`,
      '--version',
      'Print the version.',
    )
    .helpOption('-h, --help', 'Print this help.')
    .addHelpText('after', EXAMPLES.sonde)
    .enablePositionalOptions()
    .configureOutput({ writeOut: print })
    .exitOverride()
    .action(async () => {
      code = await (await import('./serve.ts')).serve(flagsOf<ServerFlags>(program));
    });
  const probe = withOptions(program.command('probe'), PROBE_OPTIONS)
    .description('Probe targets once, without a server.')
    .argument('<target...>')
    .addHelpText('after', EXAMPLES.probe)
    .action(async (targets) => {
      code = await (await import('./once.ts')).probeCommand(targets, flagsOf<ProbeFlags>(probe));
    });
  const check = withOptions(program.command('check'), CHECK_OPTIONS)
    .description('Run suites once, without a server.')
    .argument('[suite/component...]')
    .addHelpText('after', EXAMPLES.check)
    .action(async (names) => {
      code = await (await import('./once.ts')).checkCommand(names, flagsOf<CheckFlags>(check));
    });

  // For the commands 1 means "down"; the server fails with 1, as blackbox_exporter does.
  const isCommand = words.some((word) => word === 'probe' || word === 'check');
  try {
    await program.parseAsync(isCommand ? words : words.flatMap(expanded), { from: 'user' });
    return code;
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return 0;
    if (!(error instanceof CommanderError)) process.stderr.write(`error: ${messageOf(error)}\n`);
    return isCommand ? USAGE_ERROR : 1;
  }
}
