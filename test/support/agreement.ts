import { expect } from 'vitest';
import { codesOf } from './lab.js';

/** `show`, `status` and the verifier must say the same of a record. */
export function expectAgreement(lab, id, state, codes = [], trust?) {
  const { problems, existedAt, validUntil } = lab.verify(id, trust && { trust });
  expect(codesOf({ problems })).toEqual(codes);
  expect(lab.show(id)).toMatchObject({ state, problems, existedAt, validUntil });
  expect(lab.status().states[state]).toBeGreaterThan(0);
}
