// Who is trusted to sign documents: the roots for signers, and the trusted lists' certificate services.

import { loadXml } from '../../codec/xml/libxml.js';
import { loadSignerTrust } from '../../config/trust.js';
import type { ArchiveView } from '../../context/archive.js';
import type { SignatureCriteria } from '../../evidence/signatures/signer.js';
import type { Criteria } from '../../evidence/verifier/over-time.js';
import type { ListedServices } from '../../pki/lists/services.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { trustOf } from '../../verdict/judge.js';

export async function withSigners(
  criteria: Criteria,
  roots: Certificate[],
  lists: ListedServices | undefined,
): Promise<SignatureCriteria> {
  if (!lists) return { ...criteria, signers: { trust: roots } };
  const [{ servicesForSigners }] = await Promise.all([import('../../pki/lists/signers.js'), loadXml()]);
  return { ...criteria, signers: { trust: roots, lists: servicesForSigners(lists) } };
}

export function signatureCriteriaOf(archive: ArchiveView): Promise<SignatureCriteria> {
  const criteria = { ...trustOf(archive), policy: archive.inForce.policy, at: archive.clock.now() };
  return withSigners(criteria, loadSignerTrust(archive.config), criteria.lists);
}
