import { ErsdError } from '../base/errors.js';
import { loadFile, MIB, packageFile } from '../base/files.js';
import { encodingOf } from '../base/text.js';
import type { Certificate } from '../pki/certificate.js';
import { withSignedXml } from '../pki/xml-signature.js';
import { looksLikeXml } from '../xml/methods.js';
import type { Policy } from './model.js';
import { parsePublishedPolicy } from './published.js';
import { parseYamlPolicy } from './yaml.js';

const MAX_POLICY_SIZE = MIB;
export const DEFAULT_POLICY: string = packageFile('policies/etsi-ts-119-312.yaml');

/** The content decides the form, not the file's name. */
export function parsePolicy(bytes: Buffer): Policy {
  if (looksLikeXml(bytes)) return parsePublishedPolicy(bytes, 'xml');
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const published = /^\s*(\{|\/[/*])/.test(text) && /"SecuritySuitabilityPolicy/i.test(text);
  return published ? parsePublishedPolicy(bytes, 'json') : parseYamlPolicy(bytes);
}

export interface PolicyFile {
  policy: Policy;
  bytes: Buffer;
}

/**
 * If the file is as it was `before`, so is the policy object, and what has been worked out under it stays valid. With
 * `signers`, one of them must have signed it.
 */
export function loadPolicyFile(path: string, before?: PolicyFile, signers?: Certificate[]): PolicyFile {
  return loadFile(path, MAX_POLICY_SIZE, (bytes) => {
    if (signers) checkSigned(bytes, signers);
    if (before?.bytes.equals(bytes)) return { bytes, policy: before.policy };
    return { bytes, policy: signers ? parsePublishedPolicy(bytes, 'xml', true) : parsePolicy(bytes) };
  });
}

/** The signature covers all but itself, and the reader of policies looks at nothing inside it. */
function checkSigned(bytes: Buffer, permitted: Certificate[]): void {
  if (!looksLikeXml(bytes)) {
    throw new ErsdError('signature', 'it is not a signed XML policy, and with "policySigners" no other is taken');
  }
  const signers = withSignedXml(bytes, permitted, (_root, found) => found);
  if (signers.some((signer) => permitted.some(({ id }) => id === signer.id))) return;
  const [{ name, id }] = signers;
  throw new ErsdError('signature', `its signer "${name}" (SHA-256 fingerprint ${id}) is not under "policySigners"`);
}

export function loadPolicy(path: string = DEFAULT_POLICY): Policy {
  return loadPolicyFile(path).policy;
}
