import type { Notice } from '../../base/errors.js';
import { ownFiles } from '../../config/own-files.js';
import { type FoundFile, walk } from '../../objects/walk.js';
import type { ReportingArchive } from '../../renewal/report.js';
import { dataPathFor, isOwnName, isRecordName } from '../names.js';
import type { AddResult } from './result.js';

/** The files at and under `paths`, without ersd's own files and exported records. */
export function* findFiles({ config }: ReportingArchive, paths: string[], result: AddResult): Generator<FoundFile> {
  const own = new Set(ownFiles(config));
  const withRecord = new Set<string | undefined>();
  const skip = (path: string, name: string): boolean => {
    if (isRecordName(name)) withRecord.add(dataPathFor(path));
    return isOwnName(name) || own.has(path);
  };
  const failed = (notice: Notice): unknown => result.failed.push(notice);
  const passedOver = (notice: Notice): unknown => result.skipped.push(notice);
  for (const file of walk(paths, { skip, failed, passedOver })) {
    if (withRecord.size > 0 && withRecord.delete(file.path)) file.hasRecordBeside = true;
    yield file;
  }
}
