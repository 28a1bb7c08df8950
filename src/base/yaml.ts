import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import * as z from 'zod';
import { causeOf, ErsdError, malformed } from './errors.js';
import { nearest } from './nearest.js';
import { decodeText } from './text.js';
import { causeOfSyntaxError, doubtfulMarks, lostMark, type YamlRemark } from './yaml-marks.js';

type Path = readonly PropertyKey[];

const MAX_DEPTH = 64;
const BRACKETS: Record<string, number> = { '[': 1, '{': 1, ']': -1, '}': -1 };

/** Every mistake in a hand-edited file, each starting with its line. */
export class Mistakes extends ErsdError {
  constructor(readonly mistakes: string[]) {
    const more = mistakes.length > 3 ? `; and ${mistakes.length - 3} more` : '';
    super('malformed', `${mistakes.slice(0, 3).join('; ')}${more}`);
  }
}

export interface YamlFile<T> {
  value: T;
  /** What the schema was given. */
  written: unknown;
  lineOf(path: Path): number;
  /** Whether the key is in the file, even if it has no value. */
  hasKey(path: Path): boolean;
  /** Warnings about text that may not say what was meant, each starting with its line. */
  warnings: string[];
}

/**
 * Reads a hand-edited YAML file against a schema. Every scalar reaches the schema as text, so quotes make
 * no difference, and `1.10` stays an OID rather than becoming a number.
 */
export function parseYaml<T>(bytes: Uint8Array, schema: z.ZodType<T>): YamlFile<T> {
  // Web pages and word processors put no-break spaces where YAML needs plain ones.
  const text = decodeText(bytes).replace(/^[ \u00a0]+|(?<=[:-])\u00a0+/gm, (spaces) => ' '.repeat(spaces.length));
  checkNesting(text);
  const lines = new LineCounter();
  const document = parseDocument(text, {
    lineCounter: lines,
    schema: 'failsafe',
    prettyErrors: false,
    logLevel: 'error',
  });
  const located = ({ offset, message }: YamlRemark): string => `line ${lines.linePos(offset).line}: ${message}`;
  const [error] = document.errors;
  const fault = lostMark(document) ?? (error && { offset: error.pos[0], message: causeOfSyntaxError(error) });
  if (fault) throw new Mistakes([located(fault)]);
  const warnings = doubtfulMarks(document, text).map(located);
  // An empty file is most likely a save that failed. Using the defaults would quietly open another database.
  if (document.contents === null) throw new Mistakes(['line 1: the file is empty']);
  const lineOf = (path: Path): number => lines.linePos(offsetOf(document, path)).line;
  const written = plainValue(document);
  const result = schema.safeParse(written, { reportInput: true, jitless: true });
  if (result.success) return { value: result.data, written, lineOf, hasKey: (path) => document.hasIn(path), warnings };
  const found = result.error.issues.flatMap((issue) => explain(issue, schema));
  // A misspelt key also leaves the right one missing; the spelling is the thing to report first.
  found.sort((a, b) => Number(a.missing ?? false) - Number(b.missing ?? false) || lineOf(a.path) - lineOf(b.path));
  throw new Mistakes([...found.map(({ path, message }) => `line ${lineOf(path)}: ${message}`), ...warnings]);
}

/** The parser has no limit of its own. Only brackets and compact lists can nest deeply in a file of this size. */
function checkNesting(text: string): void {
  let depth = 0;
  for (const [mark] of text.matchAll(/(?:^|\s)#.*|[[\]{}]|(?:[-?] +){64}/gm)) {
    if (!mark.includes('#')) depth += BRACKETS[mark] ?? Infinity;
    if (depth > MAX_DEPTH) throw new ErsdError('too-large', `the YAML nests deeper than ${MAX_DEPTH} levels`);
  }
}

function plainValue(document: Document): unknown {
  function blank(this: unknown, key: unknown, value: unknown): unknown {
    // In a list such a word is an entry like any other, and may be the name of a file.
    const words = Array.isArray(this) ? /^$/ : /^(|~|null)$/i;
    return key !== '' && typeof value === 'string' && words.test(value) ? undefined : value;
  }
  try {
    return document.toJS({ maxAliasCount: 100, reviver: blank }) || {};
  } catch (error) {
    throw malformed(causeOf(error), error);
  }
}

/** Where the deepest existing step of `path` starts. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return offset;
}

function explain(issue: z.core.$ZodIssue, schema: z.ZodType): { path: Path; message: string; missing?: boolean }[] {
  const { path } = issue;
  const name = path.filter((step) => typeof step === 'string').join('.') || 'the file';
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => ({
      path: [...path, key],
      // What follows a colon was meant as the value, and may be a secret.
      message: key.includes(':')
        ? `there must be a space after the colon of "${key.split(':')[0]}:"`
        : `unknown key "${key}"; did you mean "${nearest(key, keysAt(schema, path))}"?`,
    }));
  }
  if (issue.code !== 'invalid_type') return [{ path, message: `${name}: ${issue.message}` }];
  if (issue.input === undefined) return [{ path, message: `${name} is missing`, missing: true }];
  const expected = { array: 'a list', object: 'a set of keys and values' }[String(issue.expected)] ?? 'a single value';
  return [{ path, message: `${name} must be ${expected}` }];
}

function keysAt(schema: z.ZodType, path: Path): string[] {
  let node = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }) as
    | z.core.JSONSchema.JSONSchema
    | undefined;
  for (const step of path) {
    node = (typeof step === 'number' ? node?.items : node?.properties?.[String(step)]) as typeof node;
  }
  return Object.keys(node?.properties ?? {});
}
