// TR-ESOR's archive packages, XAIP and LXAIP. A record belongs to one version, and covers what that points to.

import type { XmlElement } from 'libxml2-wasm';
import { leastBy, nonEmpty, sumOf } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import { attributeOf, childElements, optionalChild } from '../../codec/xml/document.js';
import type { Digest } from '../../pki/digests.js';
import { type DataObject, objectIdIn, objectReading, plainHashesOf, type Reading } from '../data-object.js';
import { coverageTest } from '../verifier/integrity.js';
import { broken, type Remark } from '../verifier/remark.js';
import { ERS } from '../xml/elements.js';
import { Budget, readEmbedded, type Slot } from './embedded.js';
import {
  type Container,
  type Cover,
  checkAmount,
  digestsOf,
  type HeldRecord,
  type Reference,
  someRecords,
} from './model.js';
import { checkReference, copiesAmong, notGiven, pairing } from './references.js';
import { select, XAIP, XaipObjects } from './xaip-objects.js';

interface Version {
  id: string;
  pointers: string[];
}

const WRAPPERS = 'x:credentialsSection/x:credential/x:evidenceRecord';

/** Whether this is a package, or a record in the wrapper that a package has it in. */
export function isFromXaip({ name, namespaceUri }: XmlElement): boolean {
  if (namespaceUri.startsWith(`${XAIP}/`)) {
    throw new ErsdError('unsupported', `it is in the namespace ${namespaceUri}, and only XAIP 1.3 is supported`);
  }
  return namespaceUri === XAIP && (name === 'XAIP' || name === 'evidenceRecord');
}

export function unwrap(wrapper: XmlElement, budget: Budget): HeldRecord {
  const belongsTo = { aoid: attributeOf(wrapper, 'AOID'), version: attributeOf(wrapper, 'VersionID') };
  return { ...readEmbedded(slotIn(wrapper), budget), belongsTo };
}

function slotIn(wrapper: XmlElement): Slot {
  const [element, another] = childElements(wrapper);
  if (element?.name === 'asn1EvidenceRecord' && !another) return { element, syntax: 'asn1' };
  if (element?.name === 'xmlEvidenceRecord' && !another) {
    return { element: optionalChild(element, ERS, 'EvidenceRecord') ?? element, syntax: 'xml' };
  }
  throw malformed(`line ${wrapper.line}: <${wrapper.name}> does not hold exactly one record`);
}

/** The elements that hold records, in the order of the container's records. */
export function xaipSlots(root: XmlElement): Slot[] {
  return select(root, WRAPPERS).map(slotIn);
}

export function readXaip(source: Buffer, root: XmlElement, apart?: HeldRecord): Container {
  const budget = new Budget(source.length);
  const versions = versionsIn(root);
  const found = someRecords(apart ? [{ ...apart, location: undefined }] : recordsIn(root, versions, budget), 'an XAIP');
  const objects = new XaipObjects(root, budget, digestsOf(found));
  const aoid = select(root, 'x:packageHeader/x:AOID')[0]?.content.trim();
  const pointers = new Set(versions.flatMap((version) => version.pointers));
  const references = [...pointers].flatMap((id) => objects.referenceOf(id) ?? []);
  const covered = new Set<string>();
  let total = 0;

  const pair = pairing(references);
  const records = found.map(({ location, ...held }): HeldRecord => {
    const { aoid: named = aoid, version: wanted } = held.belongsTo ?? {};
    const version = wanted === undefined ? bestFit(held, versions, objects) : versions.find(({ id }) => id === wanted);
    const { pointers: ids = [] } = version ?? {};
    total += wanted === undefined ? sumOf(versions, (each) => each.pointers.length) : ids.length;
    checkAmount('references', total);
    for (const id of ids) covered.add(id);
    const remarks = checkPointers(wanted, version, objects);
    if (aoid !== undefined && named !== aoid) {
      remarks.push(broken('layout', `the record is for the package ${named}, and this is ${aoid}`));
    }
    const inside = insideOf(ids, objects);
    const outside = ids.flatMap((id) => objects.referenceOf(id) ?? []);
    const cover = <T extends DataObject>(data: T[]): Cover<T> => {
      const { files, ...rest } = filesFor(outside, pair(data));
      const used = [...files, ...copiesAmong(data, inside)];
      return { ...rest, objects: [...inside, ...files], used, remarks: [...remarks, ...rest.remarks] };
    };
    return { ...held, enclosure: { location: location ?? (version && `version ${version.id}`), inside, cover } };
  });
  const uncovered = [...objects.elements].flatMap(([id, element]) =>
    covered.has(id) || !isContent(element) ? [] : id,
  );
  return { kind: 'xaip', records: nonEmpty(records, 'the list of records'), references, uncovered };
}

function versionsIn(root: XmlElement): Version[] {
  const versions = select(root, 'x:packageHeader/x:versionManifest').map((manifest) => {
    const pointers = select(manifest, 'descendant::x:protectedObjectPointer').map(({ content }) => content.trim());
    return { id: attributeOf(manifest, 'VersionID') ?? '', pointers: [...new Set(pointers)] };
  });
  checkAmount(
    'references',
    sumOf(versions, ({ pointers }) => pointers.length + 1),
  );
  return versions;
}

function recordsIn(root: XmlElement, versions: Version[], budget: Budget): (HeldRecord & { location?: string })[] {
  const wrappers = select(root, WRAPPERS);
  checkAmount('evidence records', wrappers.length);
  return wrappers.map((wrapper) => {
    const held = unwrap(wrapper, budget);
    const [location, related] = ['credentialID', 'relatedObjects'].map((name) =>
      attributeOf(wrapper.parent ?? root, name),
    );
    const ids = new Set(related?.split(/\s+/));
    const version = held.belongsTo?.version ?? versions.findLast(({ id }) => ids.has(id))?.id;
    return { ...held, location, belongsTo: { ...held.belongsTo, version } };
  });
}

/** Picks a version for a record that names none: the one it misses least of, then covers most of, then the latest. */
function bestFit({ record }: HeldRecord, versions: Version[], objects: XaipObjects): Version | undefined {
  const isCovered = coverageTest(record);
  return leastBy(versions.toReversed(), ({ pointers }) => {
    const claimed = pointers.flatMap((id): DataObject[] => {
      const { digest, value } = objects.referenceOf(id) ?? {};
      const isComparable = digest && record.chains.every((chain) => chain.digest === digest);
      return isComparable ? [{ label: id, readings: [{ reading: 'bytes', hashes: { [digest]: value } }] }] : [];
    });
    const members = [...insideOf(pointers, objects), ...claimed];
    const hits = members.filter(isCovered).length;
    return members.length - hits + 1 / (hits + 1);
  });
}

function insideOf(ids: string[], objects: XaipObjects): DataObject[] {
  return ids.flatMap((id) => {
    const hashes = objects.hashesOf(id);
    return hashes ? [{ label: id, readings: [{ reading: objectReading(id), hashes }] }] : [];
  });
}

function checkPointers(wanted: string | undefined, version: Version | undefined, { elements }: XaipObjects): Remark[] {
  if (!version) return [broken('layout', `the package has no version ${wanted ?? 'at all'}`)];
  if (version.pointers.length === 0) return [broken('layout', `version ${version.id} protects no object`)];
  const missing = version.pointers.filter((id) => !elements.has(id));
  return missing.map((id) => broken('entry-missing', `${id} is missing in the container`));
}

function filesFor<T extends DataObject>(
  outside: Reference[],
  given: Map<Reference, T>,
): Pick<Cover<T>, 'remarks' | 'lacksData'> & { files: T[] } {
  const lacking = notGiven(outside.filter((reference) => !given.has(reference)));
  const mismatches = outside.flatMap((reference) => {
    const file = given.get(reference);
    return file ? checkReference(reference, file.label, plainHashesOf(file)[reference.digest]) : [];
  });
  const files = [...new Set(outside.flatMap((reference) => given.get(reference) ?? []))];
  return { files, remarks: [...mismatches, ...lacking], lacksData: lacking.length > 0 };
}

/** Versions and records are the package's own bookkeeping. */
function isContent(element: XmlElement): boolean {
  const { name, namespaceUri } = element;
  return namespaceUri === XAIP && name !== 'versionManifest' && select(element, 'x:evidenceRecord').length === 0;
}

/** Hashes the object that each reading names, and leaves out one that is gone. */
export function hashObjects(
  source: Buffer,
  root: XmlElement,
  readings: Reading[],
  digests: Digest[],
): DataObject['readings'] {
  const objects = new XaipObjects(root, new Budget(source.length), digests);
  return readings.flatMap((reading) => {
    const hashes = objects.hashesOf(objectIdIn(reading));
    return hashes ? [{ reading, hashes }] : [];
  });
}
