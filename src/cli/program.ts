import { readFileSync } from 'node:fs';
import { Command, CommanderError, Option } from 'commander';
import { messageOf } from '../core/failure.ts';
import { PlainLogger } from '../output/logger.ts';
import { BASE_VERSION, VERSION } from '../version.ts';
import {
  CHECK_OPTIONS,
  type CheckFlags,
  INIT_OPTIONS,
  type InitFlags,
  PROBE_OPTIONS,
  type ProbeFlags,
  SERVER_OPTIONS,
  type ServerFlags,
} from './flags.ts';
import { print } from './print.ts';
import { reworded, unknownCommand } from './usage-errors.ts';

const USAGE_ERROR = 2;

const COMMANDS = ['probe', 'check', 'init', 'help'];

const EXAMPLES = {
  sonde: `
Examples:
  sonde                              Serve on :9115 with the packaged modules
  sonde --config.file=blackbox.yml   Serve with your own
  sonde probe https://example.com    Probe once, and see why it is up or down
  sonde init monitoring              Write a config, scrape jobs and alerts
  sonde check shop                   Run a suite`,
  probe: `
Without --module, the target's scheme chooses the prober:
  http https ws wss grpc grpcs tcp tls ssh icmp ntp dns
  smtp imap pop3 ftp ldap postgres mysql xmpp   (TLS after STARTTLS)
  smtps imaps pop3s ldaps                       (TLS from the start)

Examples:
  sonde probe https://example.com
  sonde probe https://example.com/health --check 'response.json.queue < 5'
  sonde probe https://example.com/admin --set 'valid_status_codes=[401]'
  sonde probe tls://example.com --set min_validity=14d
  sonde probe tls://192.0.2.10 --hostname shop.example.com --ca-file ca.pem
  sonde probe 'dns://192.0.2.53/example.com?type=MX'
  sonde probe smtp://mail.example.com --print-module > mail.yml
  sonde probe example.com --module domain
  sonde probe --component shop/admin

Exits with 0 if all targets are up, 1 if one is down, and 2 on a mistake or if
there is no verdict.`,
  check: `
Examples:
  sonde check                              Every suite
  sonde check shop/storage                 One group of one
  sonde check --wait 2m --passes 3         Until it is up, three times in a row
  sonde check --format junit > sonde.xml   For a pipeline

Exits with 0 if all is up, 1 if something is down, and 2 on a mistake or if
there is no verdict.`,
  init: `
Examples:
  sonde init              Write into this folder
  sonde init monitoring   Write into that one, which need not exist
  sonde init --location east=192.0.2.1:9115 --location west=192.0.2.2:9115`,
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
    .helpCommand('help [command]', 'Print the help of a command.')
    // The longest flag leaves less room for descriptions than commander wants before it wraps them.
    .configureHelp({ minWidthToWrap: 20 })
    .enablePositionalOptions()
    .configureOutput({ writeOut: print, outputError: (message, write) => write(reworded(message)) })
    .exitOverride()
    .action(async () => {
      code = await (await import('./serve.ts')).serve(flagsOf<ServerFlags>(program));
    });
  const probe = withOptions(program.command('probe'), PROBE_OPTIONS)
    .description('Probe targets once, without a server.')
    .argument('[target...]')
    .addHelpText('after', EXAMPLES.probe)
    .action(async (targets) => {
      code = await (await import('./probe.ts')).probeCommand(targets, flagsOf<ProbeFlags>(probe));
    });
  const check = withOptions(program.command('check'), CHECK_OPTIONS)
    .description('Run suites, without a server.')
    .argument('[suite/component...]')
    .addHelpText('after', EXAMPLES.check)
    .action(async (names) => {
      code = await (await import('./check.ts')).checkCommand(names, flagsOf<CheckFlags>(check));
    });
  const init = withOptions(program.command('init'), INIT_OPTIONS)
    .description('Write a starter config, scrape jobs, alerting rules and dashboards. Overwrites nothing.')
    .argument('[folder]', 'Where to write them.', '.')
    .addHelpText('after', EXAMPLES.init)
    .action(async (folder) => {
      code = (await import('./init.ts')).initCommand(folder, flagsOf<InitFlags>(init));
    });

  const [first = '-'] = words;
  const startsWithWord = !/^[-@]/.test(first);
  const isCommand = startsWithWord || words.some((word) => COMMANDS.includes(word));
  try {
    if (startsWithWord && !COMMANDS.includes(first)) throw unknownCommand(first, COMMANDS);
    await program.parseAsync(isCommand ? words : words.flatMap(expanded), { from: 'user' });
    return code;
  } catch (error) {
    if (!(error instanceof CommanderError)) {
      for (const err of messageOf(error).split('\n')) new PlainLogger('error').log('error', 'Cannot run', { err });
    } else if (error.exitCode === 0) return 0;
    // For the commands 1 means "down"; the server fails with 1, as blackbox_exporter does.
    return isCommand || (error as CommanderError).code === 'commander.excessArguments' ? USAGE_ERROR : 1;
  }
}
