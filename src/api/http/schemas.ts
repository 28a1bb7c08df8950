// What the JSON API takes and gives. Fastify validates with these, and the OpenAPI document is made from them.

import * as z from 'zod';
import { MAX_GROUP_SIZE } from '../../archive/add/options.js';
import type { RecordSummary } from '../../archive/status/describe.js';
import { STATES } from '../../archive/status/states.js';
import { CONTAINER_KINDS } from '../../evidence/containers/model.js';
import { SYNTAXES } from '../../evidence/model.js';
import type { VerifiedSignature } from '../../evidence/signatures/judge.js';
import type { Verification } from '../../evidence/verifier/verify.js';
import { DIGEST_NAMES } from '../../pki/digests.js';

export function jsonSchema(schema: z.ZodType, description?: string): object {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { target: 'draft-7', io: 'input' });
  return description ? { description, ...rest } : rest;
}

const id = z.string().describe('The id of a record');
const time = z.string().describe('ISO 8601, in UTC');
const base64 = z.string().describe('Base64');
const digest = z.enum(DIGEST_NAMES);

const digests = z
  .union([z.array(z.string().max(200)).min(1).max(16), z.record(z.string(), z.string().max(128))])
  .describe('The hashes of one object: {"sha512": "HEX"}, or ["sha512:HEX"]');

const item = z.strictObject({ data: base64.optional(), digests: digests.optional() });
const objects = {
  ...item.shape,
  group: z.array(item).min(1).max(MAX_GROUP_SIZE).optional().describe('Several objects under one record'),
};

const recordOptions = {
  syntax: z.enum(SYNTAXES).optional(),
  keepUntil: z.string().max(40).optional().describe('A date after which the record is no longer renewed'),
};

export const deposit = z.strictObject({
  ...objects,
  ...recordOptions,
  metadata: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('Stored as the last object of the group, so that the evidence covers it'),
  encryption: z.strictObject({ type: z.string().max(200), value: base64 }).optional(),
});

export const shownData = z.strictObject(objects);
export const depositQuery = z.strictObject({
  ...recordOptions,
  metadata: z.string().optional().describe('A JSON object'),
});
export const depositHeaders = z.object({ 'idempotency-key': z.string().min(1).max(255).optional() });
export const recordParameters = z.object({ id });
export const evidenceQuery = z.strictObject({
  policy: z.enum(['true', 'false']).optional().describe('Store the policy in force in the record'),
});
export const deleteQuery = z.object({
  reason: z
    .string()
    .optional()
    .describe('For the log. Under enforced retention, a record that is still to be kept needs one'),
});
export const dataQuery = z.strictObject({
  object: z
    .string()
    .regex(/^(\d{1,5}|metadata)$/)
    .optional()
    .describe('Its place in the group, from 0, or "metadata"'),
});

export const listQuery = z.strictObject({
  cursor: z
    .string()
    .regex(/^\d{1,15}$/)
    .optional()
    .describe('The "next" of the page before'),
  limit: z
    .string()
    .regex(/^([1-9]\d{0,2}|1000)$/)
    .optional()
    .describe('1 to 1000; 100 if absent'),
  state: z.enum(STATES).optional(),
});

const problem = z.object({ code: z.string(), message: z.string() });

export const summary = z.object({
  id,
  paths: z.array(z.string()),
  formerPaths: z.array(z.string()).describe('Where data was whose loss has been accepted'),
  absence: z.enum(['changed', 'missing', 'accepted']).nullable().describe('Why its data is not at its path'),
  earlierVersion: z.boolean().describe('Its path now holds other content, which has a record too'),
  syntax: z.enum(SYNTAXES),
  state: z.enum(STATES),
  digest,
  validUntil: time.nullable(),
  addedAt: time,
  existedAt: time.nullable(),
  keepUntil: time.nullable(),
  holds: z
    .array(z.object({ entry: z.int(), since: time, by: z.string(), reason: z.string() }))
    .describe('The legal holds that it is under'),
  deletedAt: time.nullable().describe('Only for a record in the bin, which the API does not show'),
  secondOf: id.nullable(),
  blocked: z.object({ code: z.string(), message: z.string() }).nullable(),
  lapses: z.array(z.object({ from: time, until: time.nullable(), reason: z.string() })),
  problems: z.array(problem).describe('Why its export would not verify as valid'),
}) satisfies z.ZodType<RecordSummary>;

const hex = z.record(z.string(), z.string()).describe('In hex, by digest');
const name = z.string().nullable();
const root = z
  .object({ name: z.string(), organisation: name, fingerprint: z.string().nullable(), trusted: z.boolean() })
  .nullable();
const timestamp = z.object({
  time,
  signer: name,
  organisation: name,
  root,
  revocation: z.object({ status: z.enum(['good', 'revoked', 'unknown', 'not-published']), time: time.nullable() }),
  soundUntil: time.nullable(),
  qualified: z.boolean().optional().describe('Only with trusted lists in use'),
  service: z.string().optional().describe('The listed service that matched'),
  listing: z
    .object({
      provider: z.string(),
      type: z.string(),
      status: z.string(),
      since: time,
      territory: z.string(),
      sequence: z.number(),
    })
    .optional(),
});

const signature = z.object({
  kind: z.enum(['signature', 'timestamp']),
  file: z.string(),
  content: z.string().optional(),
  place: z.enum(['countersignature', 'inner']).optional(),
  signer: z.string().nullable(),
  organisation: z.string().nullable(),
  root,
  signedBytes: z.number().nullable(),
  bytesAfter: z.number().nullable(),
  integrity: z.enum(['intact', 'broken', 'unchecked']),
  provenAt: time.nullable(),
  provenBy: z.enum(['record', 'timestamp']).nullable(),
  verdict: z.enum(['valid', 'invalid', 'indeterminate']),
  problems: z.array(problem),
  warnings: z.array(problem),
}) satisfies z.ZodType<VerifiedSignature>;

export const verification = z.object({
  verdict: z.enum(['valid', 'invalid', 'indeterminate']),
  integrity: z.enum(['intact', 'broken']),
  syntax: z.enum(CONTAINER_KINDS),
  existedAt: time,
  validUntil: time.nullable(),
  files: z.array(
    z.object({
      name: z.string(),
      hashes: hex,
      canonicalHashes: hex.optional(),
      covered: z.boolean(),
      byDigest: z.literal(true).optional(),
    }),
  ),
  chains: z.array(z.object({ digest, timestamps: z.array(timestamp) })),
  policy: z.string(),
  problems: z.array(problem),
  warnings: z.array(problem),
  encryption: z.object({ type: z.string(), value: base64 }).optional(),
  signatures: z.array(signature).optional().describe('Absent unless the stored data is signed'),
}) satisfies z.ZodType<Verification>;

export const accepted = z.object({
  id,
  state: z.enum(STATES),
  warnings: z.array(z.string()).optional().describe('Absent if there are none'),
});
export const found = z.object({ records: z.array(summary) });
export const page = z.object({ records: z.array(summary), next: z.string().nullable() });
export const presented = z.object({
  missing: z.int().describe('How many objects of the record are still to be presented'),
});
export const failure = z.object({ error: problem });
