// What the commands that decide about records share: who is deciding, and how the outcome is printed.

import {
  type AffectedFile,
  authorOf,
  type DecisionOutcome,
  type DecisionRequest,
  decide,
  selectFor,
} from '../archive/decisions/gate.js';
import type { Change } from '../archive/decisions/weigh.js';
import { accountName } from '../archive/service/user.js';
import { limitHeapGrowth } from '../base/heap.js';
import { count } from '../base/text.js';
import { iso } from '../base/time.js';
import type { Archive } from '../context/archive.js';
import { caution, Exit, type GlobalOptions, printResult, warn, warnAll, when } from './output.js';
import { withArchive } from './with-archive.js';

export interface DecidingOptions extends GlobalOptions {
  recursive?: boolean;
  dryRun?: boolean;
  reason?: string;
  skipRefused?: boolean;
}

export function requestOf({ reason, dryRun, skipRefused }: DecidingOptions): DecisionRequest {
  return { ...authorOf(currentUser(), reason), dryRun, skipRefused };
}

/** The account that runs the command and, under sudo, the one that called it. */
export function currentUser(): string {
  const account = accountName();
  const caller = process.env.SUDO_USER;
  return caller && caller !== account ? `${caller} (as ${account})` : account;
}

export interface DecisionOutput {
  json(outcome: DecisionOutcome): object;
  /** The first line for people. */
  headline(outcome: DecisionOutcome): string;
}

/** Selects the records, checks and applies the change, prints the outcome, and returns the exit status. */
export async function runDecision(
  options: DecidingOptions,
  words: string[],
  changeFor: (archive: Archive) => Change,
  output: DecisionOutput,
): Promise<number> {
  const request = requestOf(options);
  const { recursive, dryRun = false } = options;
  const outcome = await withArchive(options, async (archive) => {
    const change = changeFor(archive);
    limitHeapGrowth('long-work');
    return decide(archive, await selectFor(archive, words, change, { recursive, dryRun }), change, request);
  });
  const { ids, changed, refused, affected, leftAlone, warnings } = outcome;
  caution([...warnings, ...affected.filter(({ keepsDate }) => !keepsDate).map((file) => aboutFile(file, dryRun))]);
  warnAll(refused.map(({ path, message }) => (path ? `${path}: ${message}` : message)));
  const isStopped = refused.length > 0 && !request.skipRefused;
  if (isStopped && recursive) warn('--skip-refused goes on with the other records');
  const json = {
    ...output.json(outcome),
    ids: ids.map(String),
    refused: refused.map((refusal) => ({ ...refusal, id: String(refusal.id) })),
    affected: affected.map(({ path, recordId, existedAt, keepsDate }) => ({
      path,
      record: String(recordId),
      existedAt: iso(existedAt),
      keepsDate,
    })),
    ...(dryRun && { dryRun, records: changed.map(({ id, paths }) => ({ id: String(id), paths })) }),
  };
  printResult(options, json, () => (isStopped ? ['Nothing was changed.'] : linesFor(outcome, output, dryRun)));
  return isStopped || (ids.length === 0 && leftAlone + refused.length > 0) ? Exit.Failed : Exit.Done;
}

function linesFor(outcome: DecisionOutcome, { headline }: DecisionOutput, dryRun: boolean): string[] {
  const { changed, affected } = outcome;
  if (dryRun) {
    return [
      `${headline(outcome)} Nothing was changed.`,
      ...changed.flatMap(({ id, paths }) =>
        (paths.length > 0 ? paths : ['(no file)']).map((path) => `  ${id}  ${path}`),
      ),
      ...affected.map((file) => `${aboutFile(file, dryRun)}.`),
    ];
  }
  const { length: keeping } = affected.filter(({ keepsDate }) => keepsDate);
  const kept = `The older proof of ${count(keeping, 'other file')} with the same bytes is kept in a copy, which "ersd log" names.`;
  return [headline(outcome), ...(keeping > 0 ? [kept] : [])];
}

function aboutFile({ path, recordId, existedAt, keepsDate }: AffectedFile, dryRun: boolean): string {
  const proof = `its older proof, of ${when(iso(existedAt))}`;
  if (keepsDate) return `${path} would keep ${proof}, in a copy of record ${recordId}`;
  return `${path} ${dryRun ? 'would lose' : 'loses'} ${proof}, when record ${recordId} ends`;
}

/** Names records by id, as in "records 1, 2", or gives their number if there are many. */
export function someRecords(ids: number[]): string {
  if (ids.length === 0 || ids.length > 10) return count(ids.length, 'record');
  return `${ids.length === 1 ? 'record' : 'records'} ${ids.join(', ')}`;
}
