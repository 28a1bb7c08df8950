import type { Notice } from '../../base/errors.js';
import { ownFiles } from '../../config/own-files.js';
import { type FoundFile, type WalkOptions, walk } from '../../objects/walk.js';
import type { Archive } from '../../renewal/archive.js';
import { dataPathFor, isOwnName, isRecordName } from '../names.js';
import type { Survey } from '../places/survey.js';
import type { AddResult } from './result.js';

/** The files at and under the survey's roots, without excluded ones, ersd's own and exported records. */
export function* findFiles({ config }: Archive, survey: Survey, result: AddResult): Generator<FoundFile> {
  const own = new Set(ownFiles(config));
  const withRecord = new Set<string | undefined>();
  const skip: WalkOptions['skip'] = ({ path, name, isFolder }, root) => {
    if (isRecordName(name)) withRecord.add(dataPathFor(path));
    if (isOwnName(name) || own.has(path)) return true;
    const isExcluded = survey.exclusions.has(path, isFolder, root);
    if (isExcluded) result.excluded++;
    return isExcluded;
  };
  const listed = (folder: string, names: string[]): void => survey.noteListing(folder, names);
  const failed = (notice: Notice): unknown => result.failed.push(notice);
  const passedOver = (notice: Notice): unknown => result.skipped.push(notice);
  for (const file of walk(survey.roots, { skip, listed, failed, passedOver })) {
    if (withRecord.size > 0 && withRecord.delete(file.path)) file.hasRecordBeside = true;
    yield file;
  }
}
