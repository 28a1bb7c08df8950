// Findings about signed documents. Their files are protected all the same.

import { count } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import { unlessDamaged } from '../../store/damage.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import type { SignatureProblem } from '../../store/operations/signed-documents.js';
import { SIGNATURE_PROBLEMS } from '../../store/operations/signed-documents.js';
import { byReason } from './deadlines.js';
import type { Observation } from './finding.js';
import { MAX_SUBJECTS } from './finding.js';
import type { Outlook } from './outlook.js';

/** A covering is due seven days before its deadline, so by this time several passes have failed at it. */
const COVERING_NOTICE = 3 * DAY;
const ACCEPT = 'If it is to stay so, run "ersd accept --signatures PATH".';

const TEXTS: Record<SignatureProblem, { problem: string; remedy: string }> = {
  broken: {
    problem: 'a signature that does not fit the signed bytes',
    remedy: 'Get an unchanged copy from whoever sent it.',
  },
  revoked: {
    problem: 'a signature whose signer was revoked before it is proven to have existed',
    remedy: 'Have it signed again.',
  },
  untrusted: {
    problem: 'a signature from an unknown CA, for which no validation data is collected',
    remedy: 'Add its root under "signatures.trust" before the signer\'s certificate expires.',
  },
  unavailable: {
    problem: 'a signature whose revocation data cannot be had',
    remedy: 'Let ersd reach the CA before the signer\'s certificate expires, through "revocation.proxy" if need be.',
  },
  unprovable: {
    problem: 'a signature that cannot be shown to have been valid',
    remedy:
      'If it has a timestamp of its own, add that authority\'s root under "trust". Otherwise have it signed again.',
  },
  unchecked: {
    problem: 'a file whose signatures could not be checked',
    remedy: 'Let ersd read it. Put the content of a detached signature beside that, and protect it too.',
  },
  unsupported: {
    problem: 'a kind of signature that ersd does not judge, and collects nothing for',
    remedy: 'Have another tool add its validation data, or set "signatures.unsupported" to "expected".',
  },
};

export function* aboutSignatures({ archive: { store }, facts, live, now }: Outlook): Generator<Observation> {
  for (const code of SIGNATURE_PROBLEMS) {
    const records = facts.signatures?.problems[code] ?? 0;
    if (records === 0) continue;
    const subjects = store.signedDocuments.first(code, MAX_SUBJECTS, now).map(({ recordId, message }) => {
      const [object] = unlessDamaged(() => store.records.get(recordId)?.objects) ?? [];
      return { name: (!object?.origin && object?.path) || `id:${recordId}`, detail: message };
    });
    const problem = `${count(records, 'record')} with ${TEXTS[code].problem}. "ersd list --signatures" lists them.`;
    yield { code: `signature-${code}`, problem, remedy: `${TEXTS[code].remedy} ${ACCEPT}`, subjects };
  }
  const uncovered = live.filter(({ signatures }) => signatures && signatures.deadline.time < now + COVERING_NOTICE);
  if (uncovered.length === 0) return;
  yield {
    code: 'signature-uncovered',
    problem: `${count(recordsIn(uncovered), 'record')} with validation data for a signature that a timestamp must cover now.`,
    remedy: 'Run "ersd renew", and mend whatever keeps it from getting a timestamp.',
    subjects: byReason(uncovered, ({ signatures }) => signatures?.deadline.reason),
  };
}
