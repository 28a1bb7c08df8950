// Reads the YAML form of a policy, which people edit by hand.

import * as z from 'zod';
import { nearest } from '../base/nearest.js';
import { parseYaml } from '../base/yaml.js';
import { date, listOf, scalar, wholeNumber } from '../base/yaml-values.js';
import { isOid } from '../codec/der/writer.js';
import { CATALOGUE, findAlgorithm } from './catalogue.js';
import {
  dayNumber,
  type Evaluation,
  findUsage,
  ISSUED,
  KEY_SIZE,
  type Parameter,
  type Policy,
  USAGES,
} from './model.js';

const start = date('start').transform(({ time }) => time);
/** A bare date is the last good day. */
const end = date('end');

const algorithmName = z.string().transform((text, context) => {
  const name = findAlgorithm(text.trim()) ?? (isOid(text) ? text : undefined);
  if (name) return name;
  const meant = nearest(
    text,
    CATALOGUE.map((entry) => entry.name),
  );
  context.addIssue({ code: 'custom', message: `unknown algorithm "${text}"; did you mean "${meant}"?` });
  return z.NEVER;
});

const criteria = {
  minKeySize: wholeNumber.optional(),
  maxKeySize: wholeNumber.optional(),
  from: start.optional(),
  until: end.optional(),
  issuedBy: end.optional(),
  usage: listOf(scalar(`one of ${USAGES.join(', ')}`, findUsage)).optional(),
};
type Criteria = z.infer<z.ZodObject<typeof criteria>>;

function isPossible({ minKeySize = 0, maxKeySize = Infinity, from = -Infinity, until }: Criteria): boolean {
  return minKeySize <= maxKeySize && from <= (until?.time ?? Infinity);
}

const IMPOSSIBLE = 'minKeySize is above maxKeySize, or from is after until';

const algorithm = z
  .strictObject({
    name: algorithmName,
    ...criteria,
    evaluations: z
      .array(z.strictObject(criteria).refine(isPossible, IMPOSSIBLE))
      .min(1, 'the list is empty')
      .optional(),
  })
  .refine(isPossible, IMPOSSIBLE)
  .refine(
    ({ name: _, evaluations, ...own }) => !evaluations || Object.values(own).every((value) => value === undefined),
    'with evaluations, give dates and key sizes inside them, not beside them',
  );

const schema = z.strictObject({
  name: z.string().default('Unnamed policy'),
  issued: start.optional(),
  nextUpdate: end.optional(),
  algorithms: z.array(algorithm).min(1, 'the list is empty'),
});

export function parseYamlPolicy(bytes: Buffer): Policy {
  const { value, lineOf, warnings } = parseYaml(bytes, schema);
  const { name, issued, nextUpdate } = value;
  const policy: Policy = {
    name,
    form: 'yaml',
    issued,
    nextUpdate: nextUpdate?.time,
    algorithms: new Map(),
    warnings,
  };
  value.algorithms.forEach((entry, index) => {
    const earlier = policy.algorithms.get(entry.name) ?? [];
    if (earlier.length > 0) {
      const first = value.algorithms.findIndex((other) => other.name === entry.name);
      policy.warnings.push(
        `line ${lineOf(['algorithms', index])}: ${entry.name} is listed again, and the latest end wins; to end it sooner, edit line ${lineOf(['algorithms', first])}`,
      );
    }
    policy.algorithms.set(entry.name, [...earlier, ...(entry.evaluations ?? [entry]).map(toEvaluation)]);
  });
  return policy;
}

function toEvaluation({ minKeySize: min, maxKeySize: max, from, until, issuedBy, usage }: Criteria): Evaluation {
  const parameters: Parameter[] = min === undefined && max === undefined ? [] : [{ name: KEY_SIZE, min, max }];
  if (issuedBy) parameters.push({ name: ISSUED, max: dayNumber(issuedBy.time) });
  return { parameters, start: from, end: until, usages: usage };
}
