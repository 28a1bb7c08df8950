import { loadFile, MIB, packageFile } from '../base/files.js';
import { encodingOf } from '../base/text.js';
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

/** If the file is as it was `before`, so is the policy object, and what has been worked out under it stays valid. */
export function loadPolicyFile(path: string, before?: PolicyFile): PolicyFile {
  return loadFile(path, MAX_POLICY_SIZE, (bytes) => ({
    bytes,
    policy: before?.bytes.equals(bytes) ? before.policy : parsePolicy(bytes),
  }));
}

export function loadPolicy(path: string = DEFAULT_POLICY): Policy {
  return loadPolicyFile(path).policy;
}
