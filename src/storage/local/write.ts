// Writes many files so that a power cut leaves each either as it was or whole, without waiting for the disk for each.

import { execFile } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { promisify } from 'node:util';
import { zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { naming } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { syncToDisk, temporaryBeside } from '../../base/files.js';
import { locate } from '../location.js';
import type { Failure, WriteJob } from '../storage.js';
import { isFailure, isStall } from '../storage.js';

export interface Writer {
  write(jobs: WriteJob[]): Promise<(object | Failure)[]>;
  rename(jobs: { from: string; path: string }[]): Promise<(object | Failure)[]>;
}

/** For more files than this, flushing their whole file system is the quicker way. */
const FEW = 64;

export async function writeDurably(writer: Writer, jobs: WriteJob[]): Promise<Notice[]> {
  const failed: Notice[] = [];
  type Draft = { from: string; path: string };
  const succeeded = (drafts: Draft[], answers: object[]): Draft[] =>
    zip(drafts, answers).flatMap(([draft, answer]) => {
      if (!isFailure(answer)) return [draft];
      failed.push({ path: draft.path, message: answer.message });
      if (!isStall(answer)) discard(draft.from);
      return [];
    });
  const drafts = jobs.map(({ path }) => ({ path, from: temporaryBeside(path) }));
  try {
    const written = succeeded(
      drafts,
      await writer.write(zip(jobs, drafts).map(([job, { from }]) => ({ ...job, path: from }))),
    );
    const folders = [...new Set(written.map(({ path }) => locate(path).folder))];
    await flush(
      written.map(({ from }) => from),
      folders,
    );
    succeeded(written, await writer.rename(written.map(({ from, path }) => ({ from, path }))));
    await flush(folders, folders);
    return failed;
  } catch (error) {
    for (const { from } of drafts) discard(from);
    throw error;
  }
}

function discard(draft: string): void {
  try {
    rmSync(onDisk(draft), { force: true });
  } catch {
    // What kept the draft from being written has been reported.
  }
}

async function flush(paths: string[], folders: string[]): Promise<void> {
  if (paths.length > FEW && process.platform === 'linux' && (await flushFileSystems(folders))) return;
  for (const path of paths) naming(path, () => syncToDisk(path), 'unwritable');
}

/** Runs `sync -f`, since Node has no syncfs(2). Returns false if that program is missing or fails. */
function flushFileSystems(folders: string[]): Promise<boolean> {
  const byDevice = new Map(folders.map((folder) => [statSync(onDisk(folder)).dev, folder]));
  return promisify(execFile)('sync', ['-f', '--', ...byDevice.values()]).then(
    () => true,
    () => false,
  );
}
