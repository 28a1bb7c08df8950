// Reads signed documents in a thread with a cap on its memory, so that no document can stop or hold up its caller.

import { Mutex } from 'async-mutex';
import { codeOf } from '../../base/errors.js';
import { DOCUMENTS_HEAP, YOUNG_GENERATION } from '../../base/heap.js';
import type { Remote } from '../../base/remote.js';
import { asBuffers, startThread } from '../../base/remote.js';
import type { DetachedContent, SignedDocument } from '../../evidence/signatures/model.js';
import { refusedDocument } from '../../evidence/signatures/read.js';
import type { ReaderFunctions } from './reader-thread.js';

/** pdf-lib never forgets a name that it has parsed, so the thread is replaced after this many documents. */
const DOCUMENTS_TO_A_THREAD = 5000;

export class DocumentReader {
  private readonly oneAtATime = new Mutex();
  private thread?: Remote<ReaderFunctions>;
  private documents = 0;

  /** A document that is past a limit gives one signature, which is unchecked and says why. */
  read(bytes: Buffer, content?: DetachedContent): Promise<SignedDocument> {
    return this.oneAtATime.runExclusive(async () => {
      if (++this.documents % DOCUMENTS_TO_A_THREAD === 0) this.close();
      this.thread ??= startThread<ReaderFunctions>({
        file: 'dist/archive/signatures/reader-thread.js',
        youngGeneration: YOUNG_GENERATION.documents,
        oldGeneration: DOCUMENTS_HEAP,
        whenEnded: `reading it takes more than ${DOCUMENTS_HEAP} MB of memory`,
      });
      try {
        return asBuffers(await this.thread.call.read(bytes, content));
      } catch (error) {
        if (codeOf(error) !== 'too-large') this.close();
        return refusedDocument(error);
      }
    });
  }

  close(): void {
    this.thread?.kill();
    this.thread = undefined;
  }
}

export async function withDocumentReader<T>(work: (reader: DocumentReader) => Promise<T>): Promise<T> {
  const reader = new DocumentReader();
  try {
    return await work(reader);
  } finally {
    reader.close();
  }
}
