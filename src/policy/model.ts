// RFC 5698's model. Every policy format is read into it.

import { day, type Time } from '../base/time.js';

/** What an algorithm protects: the subject of ETSI TS 119 322's AlgorithmUsage. */
export const USAGES = ['data', 'certificates', 'ocsp', 'timestamps'] as const;
export type Usage = (typeof USAGES)[number];

/** The YAML form's one parameter. It stands for the modulus length or the size of the curve. */
export const KEY_SIZE = 'keysize';

/** The day on which a key's certificate began, as a number like 20261231. Other verifiers match no such evaluation. */
export const ISSUED = 'issued';

/** The parameters for which ersd knows a key's value. */
export const PARAMETERS: string[] = ['moduluslength', 'plength', 'qlength', KEY_SIZE, ISSUED];

export function dayNumber(time: Time): number {
  return Number(day(time).replaceAll('-', ''));
}

export interface Parameter {
  /** The parameter's name, in lower case. */
  name: string;
  min?: number;
  max?: number;
}

export interface End {
  /** The last good instant. */
  time: Time;
  /** The date as the policy gives it, whatever its time zone. */
  day: string;
}

export interface Evaluation {
  parameters: Parameter[];
  start?: Time;
  end?: End;
  /** If this is absent, the evaluation holds for every usage. */
  usages?: Usage[];
}

export interface Policy {
  name: string;
  form: 'yaml' | 'xml' | 'json';
  issued?: Time;
  nextUpdate?: Time;
  /** The evaluations by the algorithm names of `catalogue.ts`. An algorithm that ersd does not know goes by its OID. */
  algorithms: Map<string, Evaluation[]>;
  /** What the reader had to assume. */
  warnings: string[];
}

/** Says that the policy is overdue (RFC 5698 section 6.2). Returns undefined while it is current. */
export function staleness({ name, nextUpdate = Infinity }: Policy, now: Time): string | undefined {
  return nextUpdate < now ? `the policy "${name}" was due for an update on ${day(nextUpdate)}` : undefined;
}

/** Reads a usage's name, or an AlgorithmUsage URI such as `.../sign_data/sign_timestamps`. */
export function findUsage(text: string): Usage | undefined {
  const subject = /(?:^|sign_|validate_)([a-z]+)$/.exec(text.trim().toLowerCase())?.[1];
  return USAGES.find((usage) => usage === subject);
}
