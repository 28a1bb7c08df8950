// RFC 5698 XML and ETSI TS 119 322 XML and JSON. The official files break their own schemas, so what is
// unambiguous is read with a warning, and what could lengthen an algorithm's life is a mistake.

import { readTypedTime, type TypedTime } from '../base/typed-time.js';
import { Mistakes } from '../base/yaml.js';
import { isOid } from '../codec/der/writer.js';
import { findAlgorithm } from './catalogue.js';
import { type Evaluation, findUsage, PARAMETERS, type Parameter, type Policy, type Usage } from './model.js';
import { type Outline, outlineOfJson, outlineOfXml } from './outline.js';

export function parsePublishedPolicy(bytes: Buffer, form: 'xml' | 'json', isSignatureChecked = false): Policy {
  const reader = new Reader();
  const root = (form === 'xml' ? outlineOfXml : outlineOfJson)(bytes, reader.warn);
  const policy = reader.policy(root, form, isSignatureChecked);
  if (reader.mistakes.length > 0) throw new Mistakes(reader.mistakes);
  return policy;
}

class Reader {
  readonly mistakes: string[] = [];
  private readonly warnings = new Map<string, number[]>();

  readonly warn = (line: number, message: string): void => {
    const lines = this.warnings.get(message);
    if (lines) lines.push(line);
    else this.warnings.set(message, [line]);
  };

  policy(root: Outline, form: 'xml' | 'json', isSignatureChecked: boolean): Policy {
    if (!/^SecuritySuitabilityPolicy/i.test(root.name)) {
      throw new Mistakes([`line ${root.line}: this is not a SecuritySuitabilityPolicy`]);
    }
    if (root.name !== 'SecuritySuitabilityPolicy') {
      this.warn(root.line, `${root.name} was read as SecuritySuitabilityPolicy`);
    }
    for (const { line } of isSignatureChecked ? [] : this.all(root, 'Signature')) {
      this.warn(line, `the policy's signature is not checked; make sure of the file's origin, or set "policySigners"`);
    }

    const algorithms = new Map<string, Evaluation[]>();
    const entries = this.all(root, 'Algorithm');
    if (entries.length === 0) this.mistake(root, 'the policy lists no Algorithm');
    for (const entry of entries) {
      const evaluations = this.all(entry, 'Evaluation');
      if (evaluations.length === 0) this.mistake(entry, 'the Algorithm has no Evaluation');
      const usable = evaluations.flatMap((evaluation) => this.evaluation(evaluation) ?? []);
      for (const name of this.names(entry)) algorithms.set(name, [...(algorithms.get(name) ?? []), ...usable]);
    }
    return {
      name: this.all(root, 'PolicyName').flatMap((name) => this.all(name, 'Name'))[0]?.text || 'Unnamed policy',
      form,
      issued: this.date(root, 'PolicyIssueDate', 'start')?.time,
      nextUpdate: this.date(root, 'NextUpdate', 'end')?.time,
      algorithms,
      warnings: [...this.warnings].map(
        ([message, [line, ...more]]) => `line ${line}${more.length > 0 ? ` and ${more.length} more` : ''}: ${message}`,
      ),
    };
  }

  /** The OID decides (section 6.3), unless the URI and the name show it to be wrong. */
  private names(entry: Outline): string[] {
    const texts = (name: string): string[] =>
      this.all(entry, 'AlgorithmIdentifier').flatMap((identifier) =>
        this.all(identifier, name).map(({ text }) => text),
      );
    const oids = texts('ObjectIdentifier')
      .map((oid) => oid.replace(/^urn:oid:/i, ''))
      .filter(isOid);
    const byOid = oids.flatMap((oid) => findAlgorithm(oid) ?? []);
    const [byUri] = texts('URI').flatMap((uri) => findAlgorithm(uri) ?? []);
    const [byName] = texts('Name').flatMap((name) => findAlgorithm(name) ?? []);
    const agreed = byUri === byName ? byUri : undefined;
    const other = byOid.length === 0 ? (byUri ?? byName) : agreed;
    if (other && !byOid.includes(other)) {
      this.warn(
        entry.line,
        `${oids[0] ? `${oids[0]} is not the OID of` : 'no OID is given for'} ${other}; went by its ${byUri ? 'URI' : 'name'}`,
      );
      return [other];
    }
    if (oids.length === 0) this.mistake(entry, 'the Algorithm has no ObjectIdentifier');
    return oids.map((oid) => findAlgorithm(oid) ?? oid);
  }

  /** Returns undefined if a constraint is not understood, which discards the evaluation (section 6.4). */
  private evaluation(node: Outline): Evaluation | undefined {
    this.allow(
      node,
      ['Parameter', 'Validity', 'MoreDetails', 'AlgorithmUsage', 'Recommendation', 'Information'],
      'strict',
    );
    const [validity = { ...node, children: [] }] = this.all(node, 'Validity');
    if (this.all(node, 'Validity').length === 0) {
      this.warn(node.line, 'the Evaluation has no Validity; read as having no end');
    }
    this.allow(validity, ['Start', 'End'], 'strict');
    for (const { text, line } of this.all(validity, 'End')) {
      if (text.includes('T')) this.warn(line, 'End is a time, not a date; read as the last good instant');
    }
    const start = this.date(validity, 'Start', 'start')?.time;
    const end = this.date(validity, 'End', 'end');
    const nodes = this.all(node, 'Parameter');
    const parameters = nodes.map((parameter) => this.parameter(parameter));
    const understood = nodes.every((parameter) => this.allow(parameter, ['name', 'Min', 'Max'], 'lenient'));
    return understood ? { parameters, start, end, usages: this.usages(node) } : undefined;
  }

  private parameter(node: Outline): Parameter {
    const bound = (name: string): number | undefined =>
      this.value(node, name, 'a whole number', (text) => (/^\d{1,15}$/.test(text) ? Number(text) : undefined));
    const name = this.all(node, 'name')[0]?.text.toLowerCase() ?? '';
    if (!name) this.mistake(node, 'the Parameter has no name');
    else if (!PARAMETERS.includes(name))
      this.warn(
        node.line,
        `the Parameter ${name} is unknown, so no key meets its Evaluation; ersd knows ${PARAMETERS.join(', ')}`,
      );
    return { name, min: bound('Min'), max: bound('Max') };
  }

  private usages(evaluation: Outline): Usage[] | undefined {
    const nodes = [evaluation, ...this.all(evaluation, 'MoreDetails')].flatMap((node) =>
      this.all(node, 'AlgorithmUsage'),
    );
    if (nodes.length === 0) return undefined;
    return nodes.flatMap(({ text, line }) => {
      const usage = findUsage(text);
      if (!usage) this.warn(line, `the AlgorithmUsage ${text} is unknown; it applies to nothing that ersd checks`);
      return usage ?? [];
    });
  }

  private all(parent: Outline, name: string): Outline[] {
    const found = parent.children.filter((child) => child.name.toLowerCase() === name.toLowerCase());
    for (const child of found) if (child.name !== name) this.warn(child.line, `${child.name} was read as ${name}`);
    return found;
  }

  private date(parent: Outline, name: string, edge: 'start' | 'end'): TypedTime | undefined {
    const node = this.single(parent, name);
    const found = node && readTypedTime(node.text, edge);
    if (typeof found !== 'string') return found;
    this.mistake(node ?? parent, `${name} "${node?.text}" ${found}`);
    return undefined;
  }

  private single(parent: Outline, name: string): Outline | undefined {
    const [node, second] = this.all(parent, name);
    if (second) this.mistake(second, `${name} is given twice`);
    return node;
  }

  private value<T>(
    parent: Outline,
    name: string,
    expected: string,
    parse: (text: string) => T | undefined,
  ): T | undefined {
    const node = this.single(parent, name);
    const value = node && parse(node.text);
    if (node && value === undefined) this.mistake(node, `${name} "${node.text}" is not ${expected}`);
    return value;
  }

  /** Reports children with other names. A misspelt End or Parameter would otherwise read as no end and no limit. */
  private allow(parent: Outline, names: string[], mode: 'strict' | 'lenient'): boolean {
    const others = parent.children.filter(
      (child) => !names.some((name) => name.toLowerCase() === child.name.toLowerCase()),
    );
    for (const other of others) {
      if (mode === 'strict') {
        this.mistake(other, `${parent.name} cannot hold ${other.name}; it takes ${names.join(', ')}`);
      } else {
        this.warn(other.line, `the constraint ${other.name} is unknown; its Evaluation is left out`);
      }
    }
    return others.length === 0;
  }

  private mistake({ line }: Outline, message: string): void {
    this.mistakes.push(`line ${line}: ${message}`);
  }
}
