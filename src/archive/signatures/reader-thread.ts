// The thread that reads signed documents for `reader.ts`.

import { asBuffers, offerToStarter } from '../../base/remote.js';
import type { DetachedContent, SignedDocument } from '../../evidence/signatures/model.js';
import { readSignedDocument } from '../../evidence/signatures/read.js';

export interface ReaderFunctions {
  read: typeof read;
}

function read(bytes: Buffer, content: DetachedContent | undefined): SignedDocument {
  return readSignedDocument(asBuffers(bytes), asBuffers(content));
}

offerToStarter({ read } satisfies ReaderFunctions);
