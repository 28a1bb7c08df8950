// Schemas for single values, which `parseYaml` hands over as text.
import * as z from 'zod';
import { readTypedTime, type TypedTime } from './typed-time.js';

/** A scalar that `parse` understands. `expected` completes the sentence `"x" is not ...`. */
export function scalar<T>(expected: string, parse: (text: string) => T | undefined): z.ZodType<T, string> {
  return z.string().transform((text, context) => {
    const value = parse(text.trim());
    if (value === undefined) context.addIssue({ code: 'custom', message: `"${text}" is not ${expected}` });
    return value ?? z.NEVER;
  });
}

export function date(edge: 'start' | 'end'): z.ZodType<TypedTime, string> {
  return z.string().transform((text, context) => {
    const found = readTypedTime(text, edge);
    if (typeof found !== 'string') return found;
    context.addIssue({ code: 'custom', message: `"${text}" ${found}` });
    return z.NEVER;
  });
}

export function oneOf<T extends string>(choices: readonly T[]): z.ZodType<T, string> {
  return scalar(`one of ${choices.join(', ')}`, (text) => choices.find((choice) => choice === text.toLowerCase()));
}

export const wholeNumber: z.ZodType<number, string> = scalar('a whole number', (text) =>
  /^\d{1,15}$/.test(text) ? Number(text) : undefined,
);

export const yesOrNo: z.ZodType<boolean, string> = scalar('true or false', (text) => {
  if (/^(true|yes|on)$/i.test(text)) return true;
  return /^(false|no|off)$/i.test(text) ? false : undefined;
});

/** A list of single values. One by itself needs no brackets. */
export function listOf<T>(item: z.ZodType<T, string>): z.ZodType<T[]> {
  return z.preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(item));
}
