import { loadFile, MIB, packageFile } from '../base/files.js';
import { encodingOf } from '../base/text.js';
import { looksLikeXml } from '../codec/xml/methods.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { Policy } from './model.js';
import { parsePublishedPolicy } from './published.js';
import { checkSignedPolicy, signatureOf } from './signed.js';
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
    const signature = signers && signatureOf(bytes, signers);
    const parse = (): Policy => (signers ? parsePublishedPolicy(bytes, 'xml', true) : parsePolicy(bytes));
    const policy = before?.bytes.equals(bytes) ? before.policy : parse();
    if (signature) checkSignedPolicy(policy, signature, Date.now());
    return { bytes, policy };
  });
}

export function loadPolicy(path: string = DEFAULT_POLICY): Policy {
  return loadPolicyFile(path).policy;
}
