// Characters that YAML takes for marks of its own, where whoever edits ersd's files nearly always means text.

import { type Document, isScalar, type Node, type Scalar, visit, type YAMLError } from 'yaml';

export interface YamlRemark {
  offset: number;
  message: string;
}

const QUOTE = 'must be in quotes, as in';
const ADVICE = '; put a pattern or other text in quotes';
const STANDARD_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|timestamp|seq|map)$/;

/** Finds the first mark that would make YAML lose a part of a value. */
export function lostMark(document: Document): YamlRemark | undefined {
  const anchors = new Set<string | undefined>();
  const remarks: YamlRemark[] = [];
  const note = (node: Node, message: string): unknown => remarks.push({ offset: node.range?.[0] ?? 0, message });
  visit(document, {
    Alias(_, node): void {
      if (!anchors.has(node.source)) note(node, `a value that starts with * ${QUOTE} "*.tmp"`);
    },
    Value(_, node): void {
      anchors.add(node.anchor);
      if (node.tag && !STANDARD_TAG.test(node.tag)) note(node, `a value that starts with ! ${QUOTE} "!keep.log"`);
    },
  });
  return remarks[0];
}

/** Finds the marks that may have made YAML lose a part of a value, and adds the parser's own warnings. */
export function doubtfulMarks(document: Document, text: string): YamlRemark[] {
  const aliases = new Set<string | undefined>();
  visit(document, { Alias: (_, { source }) => void aliases.add(source) });
  const remarks = document.warnings
    .filter(({ code }) => code !== 'TAG_RESOLVE_FAILED')
    .map(({ pos: [offset], message }) => ({ offset, message }));
  visit(document, {
    Value(key, node, path): void {
      const [offset = 0, end = 0] = node.range ?? [];
      if (!isScalar(node) || key === 'key') return;
      if (node.anchor && !aliases.has(node.anchor)) {
        remarks.push({ offset, message: `YAML drops "&${node.anchor}"; a value that starts with & ${QUOTE} "&more"` });
      }
      const isPattern = path.some((step) => 'key' in step && isScalar(step.key) && step.key.value === 'exclude');
      const message = isPattern && changeToPattern(node, text.slice(offset, end), text.slice(end, end + 300));
      if (message) remarks.push({ offset, message });
    },
  });
  return remarks;
}

/** macOS really has a file whose name ends in a carriage return. */
const MAC_ICON = /Icon\\r"$/;

function changeToPattern({ type }: Scalar, source: string, after: string): string | undefined {
  const [, comment] = /^[ \t]*(#\S+)[ \t]*(\r?\n|$)/.exec(after) ?? [];
  if (type === 'PLAIN' && comment) {
    return `YAML drops "${comment}" as a comment; a pattern with # ${QUOTE} "#recycle/"`;
  }
  if (type === 'QUOTE_DOUBLE' && /(?<!\\)\\[0abtnvfreNLP_]/.test(source.replace(MAC_ICON, ''))) {
    return 'in double quotes a backslash starts a special character; folders are separated by "/"';
  }
  const lines = source.trim().split('\n').length - Number(type === 'BLOCK_FOLDED');
  return type !== 'BLOCK_LITERAL' && lines > 1
    ? 'YAML joins these lines to one pattern; give each its own dash, all at the same depth'
    : undefined;
}

export function causeOfSyntaxError({ code, message }: YAMLError): string {
  if (code === 'MULTIPLE_DOCS') return 'the file holds more than one YAML document';
  return ['BAD_SCALAR_START', 'UNEXPECTED_TOKEN', 'TAG_RESOLVE_FAILED'].includes(code) ? message + ADVICE : message;
}
