// A thread that hashes the earlier chains of large records for `earlier-chains.ts`.

import { asBuffers, offerToStarter } from '../../base/remote.js';
import { loadXml } from '../../codec/xml/libxml.js';
import type { RecordParts, Syntax } from '../../evidence/model.js';
import type { CoveredEvidence } from '../../evidence/renewal.js';
import { hashEarlierChains } from '../../evidence/renewal.js';
import type { Digest } from '../../pki/digests.js';

export interface ChainsJob {
  recordId: number;
  syntax: Syntax;
  digest: Digest;
  parts: RecordParts;
}

export interface HashingFunctions {
  hashAll: typeof hashAll;
}

/** Gives null for a job that fails. Whoever needs its result does the job again, and so meets the error. */
async function hashAll(jobs: ChainsJob[]): Promise<(CoveredEvidence | null)[]> {
  if (jobs.some(({ syntax }) => syntax === 'xml')) await loadXml();
  return asBuffers(jobs).map(({ syntax, digest, parts }) => {
    try {
      return hashEarlierChains(syntax, digest, parts);
    } catch {
      return null;
    }
  });
}

offerToStarter({ hashAll } satisfies HashingFunctions);
