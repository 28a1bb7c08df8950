import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isAddress, resolveLocation } from '../../../base/addresses.js';
import { naming, usage } from '../../../base/errors.js';
import { packageFile, statOrNothing, writeAtomically } from '../../../base/files.js';
import { BACKUP_EXAMPLE, backupLine, setBackupFolder } from '../../../config/edit.js';
import { fileOf, findConfig, loadConfig } from '../../../config/load.js';
import { describeSchedule } from '../../../config/schedule.js';
import { loadCertificates } from '../../../config/trust.js';
import { authorityAddress, locationIn } from '../../../config/values.js';
import { toPem } from '../../../pki/pem.js';
import type { Certificate } from '../../../pki/x509/certificate.js';
import { DEFAULT_POLICY } from '../../../policy/read.js';
import { abilitiesAt } from '../../../storage/kinds.js';
import { isMissingFolder } from '../../../storage/location.js';
import { caution, Exit, type GlobalOptions, printResult } from '../../output.js';
import { allowBackupsIn, isPackaged, obstaclesToService, restartService, SERVICE } from '../../packaged.js';
import { commandLine } from '../../shell.js';

interface Options extends GlobalOptions {
  tsa?: string;
  trust?: string[];
  eu?: boolean;
  watch?: string[];
  database?: string;
  backup?: string;
}

const USUAL_EXCLUSIONS: [maker: string, patterns: string[]][] = [
  ['Editors', ['*~', '.*.sw[a-p]', '.#*', '\\#*#']],
  ['Office and LibreOffice', ['~$*', '~*.tmp', '.~lock.*#']],
  [
    'rsync, whose unfinished files are .NAME.XXXXXX; folders of that shape stay in',
    ['.*.??????', '!.*.??????/', '.~tmp~/', '.rsync-partial/'],
  ],
  ['macOS', ['.DS_Store', '._*', '.Spotlight-V100/', '.Trashes/', '.fseventsd/', '.TemporaryItems/']],
  ['Windows', ['[Tt]humbs.db', '[Dd]esktop.ini', '$RECYCLE.BIN/', 'System Volume Information/']],
  ['Linux', ['lost+found/', '.Trash-*/', '.nfs[0-9a-f]*']],
];

const EU_LISTS = `
# The timestamp services in the trusted lists of the EU's member states, fetched daily. To fetch only some lists,
# add "territories: [DE, FR]".
trustedLists:
  - eu: true
`;

const SCHEDULE = '17 * * * *';

export function init(options: Options, folder: string | undefined): number {
  const config = configPathFor(options, folder);
  const policy = join(dirname(config), 'policy.yaml');
  const isService = isPackaged() && config === SERVICE.config;
  const backup = backupLocation(options);
  if (existsSync(config)) return addBackup(options, config, backup, isService);
  const problem = options.tsa === undefined ? undefined : authorityAddress.safeParse(options.tsa).error?.issues[0];
  if (problem) throw usage(`--tsa: ${problem.message}`);
  if (options.eu && !options.tsa) throw usage('--eu: give the address of a qualified authority with --tsa URL');
  const roots = loadCertificates(options.trust ?? []);

  const settings = { ...(isService ? prepareService(options, roots) : options), backup };
  if (isService && backup && abilitiesAt(backup).hasOwners) caution(allowBackupsIn(backup));
  naming(dirname(config), () => mkdirSync(dirname(config), { recursive: true }), 'unwritable');
  const keptPolicy = existsSync(policy);
  if (!keptPolicy) writeAtomically(policy, readFileSync(DEFAULT_POLICY));
  writeAtomically(config, configText(settings));
  const absent = (options.watch ?? []).filter((path) => isMissingFolder(resolveLocation('.', path)));
  caution(absent.map((path) => `${resolve(path)}: there is no such folder to watch yet`));
  printResult(options, { config, policy }, () => [
    `Wrote ${config}${keptPolicy ? `, and kept ${policy}` : ` and ${policy}`}.`,
    ...aboutAuthority(options, isService),
    ...nextSteps(options, config, isService),
  ]);
  return Exit.Done;
}

function backupLocation({ backup }: Options): string | undefined {
  const parsed = backup === undefined ? undefined : locationIn(resolve()).safeParse(backup);
  if (backup === '' || parsed?.error) throw usage('--backup: give a folder, or an address such as s3://bucket/prefix/');
  if (parsed && statOrNothing(parsed.data)?.isFile())
    throw usage(`${parsed.data}: it is a file, and backups need a folder`);
  return parsed?.data;
}

/** Backups are often thought of later, so they are the one setting that `init` changes in an existing configuration. */
function addBackup(options: Options, config: string, backup: string | undefined, isService: boolean): number {
  if (backup === undefined || !isOnlyBackup(options))
    throw usage(`${config}: it already exists; edit it, or remove it to start again`);
  const { policy, backup: before } = loadConfig(config);
  if (before?.to === backup && isMissingFolder(backup))
    caution([`${backup}: it is not there; if it has held backups, its disk may not be mounted`]);
  if (isService) process.umask(0o022);
  if (isService && abilitiesAt(backup).hasOwners) caution(allowBackupsIn(backup));
  if (before?.to !== backup) setBackupFolder(config, backup);
  if (isService) restartService();
  printResult(options, { config, policy }, () => [
    `${config} now has backups go to ${backup}.${before && before.to !== backup ? ` Those in ${before.to} stay there.` : ''}`,
    `${isService ? 'The' : 'Reload the daemon if it runs. The'} next pass makes one, and "ersd doctor" tries the place now.`,
  ]);
  return Exit.Done;
}

function isOnlyBackup({ backup, tsa, trust, eu, watch, database }: Options): boolean {
  return backup !== undefined && [tsa, trust, eu, watch, database].every((given) => given === undefined);
}

function configPathFor(options: Options, folder: string | undefined): string {
  const { config } = options;
  if (folder !== undefined) return resolve(folder, 'ersd.yaml');
  const found = isOnlyBackup(options) ? findConfig(config) : undefined;
  if (found) return fileOf(found);
  return resolve(config || (isPackaged() && process.getuid?.() === 0 ? SERVICE.config : 'ersd.yaml'));
}

/** The roots are copied, since the service could not read them in a home folder or in /tmp. */
function prepareService(options: Options, roots: Certificate[]): Options {
  const { database = SERVICE.database, watch = [] } = options;
  // The service and the worker have users of their own.
  process.umask(0o022);
  naming(SERVICE.trust, () => mkdirSync(SERVICE.trust, { recursive: true }), 'unwritable');
  for (const { id, bytes } of roots) writeAtomically(join(SERVICE.trust, `${id.slice(0, 16)}.pem`), toPem(bytes));
  caution(obstaclesToService(watch, database));
  return { ...options, database, trust: [SERVICE.trust] };
}

function aboutAuthority({ tsa, trust, eu }: Options, isService: boolean): string[] {
  if (!tsa) {
    const remedy = isService
      ? 'follow the note under "tsa" in the configuration'
      : 'run "ersd init DIR --tsa URL --trust PEM" for another folder';
    return [`It uses the development authority, whose stamps prove nothing. For real evidence, ${remedy}.`];
  }
  if (trust || eu) return [];
  return [
    'Put the root certificate of the authority under "trust" or, for a qualified one in the EU, add "trustedLists: [{ eu: true }]": without either, every timestamp is refused.',
  ];
}

function nextSteps({ watch }: Options, config: string, isService: boolean): string[] {
  const isFound = resolve(findConfig(undefined) ?? '') === config;
  const ersd = (...words: string[]): string => `"${commandLine(...words, ...(isFound ? [] : ['--config', config]))}"`;
  const start = isService ? '"systemctl enable --now ersd"' : ersd('run');
  return [
    watch
      ? `The daemon looks for new files in the watched folders when it starts, and then ${describeSchedule(SCHEDULE)}.`
      : 'No folder is watched, so name one under "watch", or protect files with "ersd add PATH".',
    `Next: ${ersd('doctor')} tries the authority and all else that the service needs, and ${start} starts the daemon, which renews the evidence.`,
  ];
}

function configText({ tsa, eu, trust = [], watch = [], database, backup }: Options): string {
  const paths = (list: string[]): string =>
    `[${list.map((path) => JSON.stringify(isAddress(path) ? path : resolve(path))).join(', ')}]`;
  const authority = tsa
    ? `  - name: primary\n    url: ${JSON.stringify(tsa)}`
    : '  # Its stamps prove nothing. For real evidence, name a new file as "database", and replace it with:\n  #   - name: primary\n  #     url: https://tsa.example.org/\n  - name: development\n    development: true';
  return `# Paths are relative to this file. Every key is explained in
# ${packageFile('config.example.yaml')}
database: ${database ? JSON.stringify(resolve(database)) : 'ersd.db'}
policy: policy.yaml

# Timestamp authorities, tried in order, and their root certificates.
tsa:
${authority}
trust: ${paths(trust)}
${eu ? EU_LISTS : ''}
# Each pass protects the new files in these folders. The daemon runs one each hour: see "schedule" below.
watch: ${paths(watch)}

# Files that are not worth a proof, as .gitignore would name them.
exclude:
${USUAL_EXCLUSIONS.map(([maker, patterns]) => `  # ${maker}\n${patterns.map((pattern) => `  - ${JSON.stringify(pattern)}`).join('\n')}`).join('\n')}

# The database is the only copy of every proof. Name a folder on another disk.
${backup ? backupLine(backup) : BACKUP_EXAMPLE}

# How you hear that something needs a person. "ersd notify test" tries it.
#notify:
#  email: { smtp: "smtp://localhost", from: ersd@example.org, to: [archive@example.org] }

renewal:
  schedule: "${SCHEDULE}" # when a pass runs, as cron would write it
  lead: 180d

# Metrics, health checks and the status page.
listen: 127.0.0.1:9498
`;
}
