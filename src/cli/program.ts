// Every command and option. A command's code is loaded only when it runs, which keeps `--help` quick.
import { Command, Option } from 'commander';
import { packageVersion } from '../base/files.js';

/** An action takes the options, then the arguments, and returns the exit status. */
type Action = (options: never, ...args: never[]) => number | Promise<number>;

function run(load: () => Promise<Action>): (this: Command) => Promise<void> {
  return async function (this: Command): Promise<void> {
    const action = await load();
    process.exitCode = await action(this.optsWithGlobals() as never, ...(this.processedArgs as never[]));
  };
}

function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

const digestOption = (): Option =>
  new Option('--digest <alg:hex>', "a file's hash in place of the file, as ALG:HEX[,ALG:HEX]; may repeat").argParser(
    repeated,
  );
const syntaxOption = (): Option =>
  new Option('--syntax <syntax>', 'the form of the record: RFC 4998 or RFC 6283').choices(['asn1', 'xml']);
const keepOption = (): Option => new Option('--keep-until <date>', 'stop renewing after this day');
const recursiveOption = (): Option => new Option('-r, --recursive', 'every record at or under the paths');
const reasonOption = (): Option => new Option('--reason <text>', 'why, for the log');
const skipOption = (): Option =>
  new Option('--skip-refused', 'go on with the other records if some are held or under enforced retention');

export function buildProgram(): Command {
  const program = new Command('ersd')
    .description(
      'Proves that files existed unchanged, and keeps those evidence records (RFC 4998, RFC 6283) valid for decades.',
    )
    .version(packageVersion())
    .option('-c, --config <file>', 'the configuration; without it, $ERSD_CONFIG, ./ersd.yaml or /etc/ersd/ersd.yaml')
    .option('--json', 'print the result as JSON')
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command): string => command.name() })
    .configureOutput({
      outputError: (text, write): void =>
        write(
          `ersd: ${text
            .replace(/^error: /, '')
            .trim()
            .replaceAll('\n', ' ')}\n`,
        ),
    })
    .exitOverride();
  for (const add of [starting, protecting, inspecting, retiring, maintaining, policies, services]) add(program);
  return program;
}

function starting(program: Command): void {
  program.commandsGroup('Getting started:');
  program
    .command('demo')
    .description('show an archive from 2008 to today, in a scratch folder')
    .option('--once', 'exit at the end, and do not go on as the daemon')
    .action(run(async () => (await import('./commands/setup/demo.js')).demo));
  program
    .command('init [dir]')
    .description('write a configuration and a policy to edit')
    .option('--tsa <url>', 'the address of a timestamp authority; without it, a built-in one for trials')
    .option('--trust <pem>', "the authority's root certificate; may repeat", repeated)
    .option('--eu', "trust the timestamp services in the EU's trusted lists, so that no root file is needed")
    .option('--watch <dir>', 'a folder whose new files to protect; may repeat', repeated)
    .option('--database <file>', 'where to keep the database')
    .option('--backup <dir>', 'where to keep backups; this one also works on a configuration that exists')
    .action(run(async () => (await import('./commands/setup/init.js')).init));
  program
    .command('doctor')
    .description("try all that the service needs, with the service's own rights; buys a timestamp from each authority")
    .option('--no-timestamps', 'buy none, and only see whether the authorities answer')
    .option('--answer', "answer another doctor's question; this is what ersd-doctor.service runs")
    .action(run(async () => (await import('./commands/setup/doctor.js')).doctor));
  program
    .command('run')
    .description('run the daemon, which protects new files and renews records, by default once an hour')
    .action(run(async () => (await import('./commands/setup/run.js')).run));
  program
    .command('worker')
    .description('hash data for a daemon on another host; needs no database')
    .action(run(async () => (await import('./commands/setup/worker.js')).worker));
}

function protecting(program: Command): void {
  program.commandsGroup('Evidence:');
  program
    .command('add [path...]')
    .description('protect files and folders')
    .option('--group', 'put all of them under one record')
    .addOption(syntaxOption())
    .addOption(digestOption())
    .addOption(keepOption())
    .addOption(reasonOption())
    .option('--encryption-type <oid>', 'the data is encrypted, as this type of information describes')
    .option('--encryption-value <file>', 'that information, to store in the record')
    .action(run(async () => (await import('./commands/evidence/add.js')).add));
  program
    .command('import <record|dir|database> [data...]')
    .description(
      'take over records, timestamps, containers, or the proofs in another database; after a folder, [data] is the folder with their data',
    )
    .addOption(digestOption())
    .addOption(keepOption())
    .action(run(async () => (await import('./commands/evidence/import.js')).importRecords));
  program
    .command('renew')
    .description('make one pass now: protect new files in watched folders, and renew what is due')
    .option('--dry-run', 'say what would be done')
    .addOption(new Option('--force <kind>', 'renew every record, due or not').choices(['timestamp', 'hash-tree']))
    .action(run(async () => (await import('./commands/evidence/renew.js')).renew));
  program
    .command('export [id|path]')
    .description('write evidence records to files that others can verify')
    .option('-o, --out <file|dir>', 'where to write')
    .option('--all', 'every record, into the folder --out')
    .option('--beside', 'with --all: next to the data')
    .option('--asic', 'put data and record into one ZIP file (ASiC)')
    .option('--into <container>', 'write a copy of this CMS, ASiC, XAdES or XAIP file with the record inside')
    .option('--with-policy', 'store the policy in force in the record')
    .action(run(async () => (await import('./commands/evidence/export.js')).exportRecords));
  verifying(program, 'verify <record> [data...]', 'check a record, a timestamp or a container; needs no configuration')
    .addOption(digestOption())
    .option('--report <file>', 'also write the result as one HTML page')
    .action(run(async () => (await import('./commands/evidence/verify.js')).verify));
  verifying(
    program,
    'signatures <file> [content]',
    'check the signatures in a PDF or CMS file that has no record',
  ).action(run(async () => (await import('./commands/evidence/signatures.js')).signatures));
}

/** A command that reaches a verdict, under the roots, lists and policy that it is given. */
function verifying(program: Command, usage: string, description: string): Command {
  return program
    .command(usage)
    .description(description)
    .option('--trust <pem>', 'trusted certificates for timestamps, as a file or a folder; may repeat', repeated)
    .option('--signer-trust <pem>', 'trusted certificates for the signers of documents; may repeat', repeated)
    .option('--trusted-list <file>', 'a trusted list or a list of lists, or a folder of them; may repeat', repeated)
    .option('--list-signer <pem>', 'a certificate that may sign those lists; may repeat', repeated)
    .option('--policy <file>', 'the algorithm policy')
    .option('--at <time>', 'verify as of this time')
    .option('--online', 'ask online whether certificates have been revoked');
}

function inspecting(program: Command): void {
  program.commandsGroup('Looking:');
  program
    .command('status')
    .description('the archive at a glance')
    .option('--check', 'exit with 1 if anything needs a person')
    .action(run(async () => (await import('./commands/looking/status.js')).status));
  program
    .command('list [folder]')
    .description('list records: all, or those at or under a path')
    .option('--since <date>', 'only those whose proof dates from this day or later')
    .option('--until <date>', 'only those whose proof dates from this day or earlier')
    .option('--changed', 'only those whose file was overwritten or removed, and not accepted')
    .option('--held', 'only those under a legal hold')
    .option('--signatures', 'only those with a problem with a signature, which is given too')
    .option('--deleted', 'those in the bin, in place of the others')
    .addOption(
      new Option('--state <state>', 'only these').choices([
        'pending',
        'retired',
        'blocked',
        'lapsed',
        'unproven',
        'due',
        'protected',
      ]),
    )
    .action(run(async () => (await import('./commands/looking/list.js')).list));
  program
    .command('find [file...]')
    .description('the records that cover this content, wherever it was protected')
    .addOption(digestOption())
    .action(run(async () => (await import('./commands/looking/find.js')).find));
  program
    .command('show <id|path>')
    .description("one record's history")
    .action(run(async () => (await import('./commands/looking/show.js')).show));
  program
    .command('forecast')
    .description('what falls due when, and what it will cost')
    .option('--policy <file>', 'under this policy, not the one in force')
    .option('--until <date>', 'how far to look (default: ten years)')
    .action(run(async () => (await import('./commands/looking/forecast.js')).showForecast));
  program
    .command('audit')
    .description('read all the data, and check it against its records')
    .action(run(async () => (await import('./commands/looking/audit.js')).audit));
}

/** A command that ends or changes proofs. It can be tried first, and the log keeps its reason. */
function deciding(program: Command, usage: string, description: string): Command {
  return program.command(usage).description(description).option('--dry-run', 'say what would be done');
}

function retiring(program: Command): void {
  program.commandsGroup('Retention:');
  deciding(program, 'keep <id|path|date...>', 'set the last day on which records are needed; their renewal then ends')
    .usage('[options] <id|path...> <date|forever>')
    .addOption(recursiveOption())
    .addOption(reasonOption())
    .addOption(skipOption())
    .action(run(async () => (await import('./commands/retention/keep.js')).keep));
  deciding(program, 'delete <id|path...>', 'put records into the bin; the others stay provable')
    .addOption(recursiveOption())
    .addOption(reasonOption())
    .addOption(skipOption())
    .option('--now', 'erase them at once, even if they are in the bin already')
    .action(run(async () => (await import('./commands/retention/delete.js')).remove));
  deciding(program, 'undelete <id|path...>', 'take records out of the bin, with their dates')
    .addOption(recursiveOption())
    .addOption(reasonOption())
    .action(run(async () => (await import('./commands/retention/undelete.js')).undelete));
  deciding(
    program,
    'hold <id|path...>',
    'place a legal hold: the records are renewed, and cannot be deleted or retired',
  )
    .addOption(recursiveOption())
    .addOption(reasonOption().makeOptionMandatory())
    .action(run(async () => (await import('./commands/retention/hold.js')).hold));
  deciding(program, 'release <id|path...>', 'lift the legal holds on records')
    .addOption(recursiveOption())
    .addOption(reasonOption())
    .option('--hold <number>', 'lift only this one')
    .action(run(async () => (await import('./commands/retention/release.js')).release));
  program
    .command('log [id|path]')
    .description('what was decided, by whom and why, oldest first')
    .action(run(async () => (await import('./commands/retention/log.js')).log));
}

function maintaining(program: Command): void {
  program.commandsGroup('Upkeep:');
  deciding(
    program,
    'accept <path...>',
    'say that a change or removal was meant, or that a problem with a signature is to stay; the records stay',
  )
    .option('--signatures', 'only the problems with signatures, and no change or removal')
    .addOption(reasonOption())
    .action(run(async () => (await import('./commands/upkeep/accept.js')).acceptLosses));
  program
    .command('acknowledge <code>')
    .description('end a finding whose cause cannot be mended, until it comes to concern more')
    .addOption(reasonOption().makeOptionMandatory())
    .action(run(async () => (await import('./commands/upkeep/acknowledge.js')).acknowledgeFinding));
  deciding(program, 'relocate <old> <new>', 'follow data that has moved, without reading it')
    .addOption(reasonOption())
    .action(run(async () => (await import('./commands/upkeep/relocate.js')).move));
  program
    .command('present <id> <file...>')
    .description('supply the data of a record that has no file, so that it can be hashed anew')
    .action(run(async () => (await import('./commands/upkeep/present.js')).presentFiles));
  program
    .command('backup [file]')
    .description('copy the database and check the copy, even while the daemon runs')
    .option(
      '--shared',
      'make no copy, but say that the other archives in the backup folder, or the one of [file], only share it',
    )
    .action(run(async () => (await import('./commands/upkeep/backup.js')).backup));
  program
    .command('restore [backup]')
    .description('put the newest sound backup, or this one, in the place of the database')
    .option('--into <dir>', 'make a whole archive in this empty folder, with its settings; needs no configuration')
    .action(run(async () => (await import('./commands/upkeep/restore.js')).restoreBackup));
}

function policies(program: Command): void {
  program.commandsGroup('Policies and services:');
  const policy = program.command('policy').description('check a policy, or look up an algorithm in it');
  policy
    .command('check [file]')
    .description('point out mistakes, and what the policy would mean; the configured one if none is given')
    .action(run(async () => (await import('./commands/services/policy-check.js')).check));
  policy
    .command('query <file> <algorithm>')
    .description('until when an algorithm is suitable, by name or OID')
    .option('--key-size <bits>', 'the size of the key or curve')
    .option('--issued <date>', "the day on which the key's certificate began")
    .option('--parameter <name=value>', 'another parameter, such as qlength=224; may repeat', repeated)
    .option('--usage <usage>', 'data, certificates, ocsp, timestamps, or an AlgorithmUsage URI')
    .action(run(async () => (await import('./commands/services/policy-query.js')).query));
  policy
    .command('history')
    .description('every policy that was in force')
    .option('--show <number>', 'print that one as it was written')
    .action(run(async () => (await import('./commands/services/policy-history.js')).history));
}

function services(program: Command): void {
  program
    .command('config')
    .description('check the configuration')
    .command('check')
    .description('say whether the daemon could start with the configuration; asks nobody and changes nothing')
    .action(run(async () => (await import('./commands/services/config-check.js')).check));
  program
    .command('notify')
    .description('try the notifications')
    .command('test')
    .description('send a message by each configured way')
    .action(run(async () => (await import('./commands/services/notify-test.js')).test));
  const tsa = program.command('tsa').description('try the timestamp authorities, or look for one');
  tsa
    .command('list [territory...]')
    .description('show the qualified timestamp services in the trusted lists, by country')
    .option('--refresh', 'ask for the lists now, even if they are less than a day old')
    .option('--save <dir>', 'write the lists there, with the earlier issues that proofs have relied on')
    .action(run(async () => (await import('./commands/services/tsa-list.js')).list));
  tsa
    .command('test [name...]')
    .description('ask each authority for one timestamp and explain the answer')
    .action(run(async () => (await import('./commands/services/tsa-test.js')).test));
  program
    .command('ltap')
    .description('call another archive by the Long-term Archive Protocol (LTAP)')
    .addArgument(
      program.createArgument('<operation>').choices(['archive', 'status', 'export', 'verify', 'delete', 'listids']),
    )
    .argument('[file|reference...]')
    .requiredOption('--url <url>', 'such as https://archive.example.org:9498/ltap')
    .requiredOption('--token-file <file>', 'holds the bearer token')
    .addOption(digestOption())
    .addOption(syntaxOption())
    .addOption(keepOption())
    .option('--meta <name=value>', 'archive: metadata for the evidence to cover; may repeat', repeated)
    .option('--present <reference>', 'archive: show the data of that digest-only record')
    .option('--reason <text>', 'delete: why, for the log')
    .option('--wait <duration>', 'how long to wait for a final response', '2m')
    .option('-o, --out <file>', 'export: where to write the evidence record')
    .option('--data-out <file>', 'export: where to write the data')
    .option('--ca <pem>', "the server's TLS root")
    .option('--tls-certificate <pem>', 'a TLS client certificate')
    .option('--tls-key <pem>', 'its key')
    .option('--sign-certificate <pem>', 'sign requests with this certificate')
    .option('--sign-key <pem>', 'its key')
    .option('--trust <pem>', 'demand responses signed under this root; may repeat', repeated)
    .action(run(async () => (await import('./commands/services/ltap.js')).ltap));
}
