// What the entries of an ASiC are, by their names (ETSI EN 319 162-1, annex A).

import { leastBy } from '../../base/collections.js';
import { unescaped } from '../../base/text.js';
import { type Entry, isFolder, type Zip } from '../../codec/zip/directory.js';

/** An entry has the first role whose pattern fits its name. */
const ROLES = {
  // What Finder, Explorer, KDE and Synology put beside files, and what a copy makes of a file's attributes.
  leftover:
    /(^|\/)(__MACOSX\/|@eaDir\/|\._[^/]*$|(\.DS_Store|Icon\r|(eh)?thumbs\.db|desktop\.ini|\.directory)$)|:Zone\.Identifier$/i,
  mimetype: /^mimetype$/,
  recordManifest: /^META-INF\/[^/]*ASiCEvidenceRecordManifest[^/]*\.xml$/i,
  record: /^META-INF\/[^/]*evidencerecord[^/]*\.(ers|xml)$/i,
  manifest: /^META-INF\/[^/]*ASiC(Archive)?Manifest[^/]*\.xml$/i,
  signature: /^META-INF\/[^/]*signature[^/]*\.(p7s|xml)$/i,
  timestamp: /^META-INF\/[^/]*timestamp[^/]*\.tst$/i,
  other: /^META-INF\//i,
  data: /^/,
} as const;
type Role = keyof typeof ROLES;

/** The entries that are evidence, or may hold a record. */
const EVIDENCE: Role[] = ['record', 'signature', 'timestamp'];

function roleOf(name: string): Role {
  return (Object.keys(ROLES) as Role[]).find((role) => ROLES[role].test(name)) ?? 'data';
}

/** A container that was unpacked may have been packed again with the folders around it, or as "./". */
function withoutFoldersAround(zip: Zip): Zip {
  const all = [...zip.entries.values()];
  const names = all.filter((entry) => !isFolder(entry) && !ROLES.leftover.test(entry.name)).map(({ name }) => name);
  const roots = names.flatMap((name) => /^(|.*?\/)META-INF\//i.exec(name)?.[1] ?? []);
  const root = leastBy(roots, ({ length }) => length);
  if (!root || !names.every((name) => name.startsWith(root))) return zip;
  const inside = all.filter(({ name }) => name.startsWith(root) && name !== root);
  const entries = inside.map((entry) => ({ ...entry, name: entry.name.slice(root.length) }));
  return { ...zip, entries: new Map(entries.map((entry) => [entry.name, entry])) };
}

export class AsicEntries {
  /** The ZIP file, with entry names that start at the container's root. */
  readonly zip: Zip;
  private readonly files: { entry: Entry; role: Role }[];

  constructor(zip: Zip) {
    this.zip = withoutFoldersAround(zip);
    const files = [...this.zip.entries.values()].filter((entry) => !isFolder(entry));
    this.files = files.map((entry) => ({ entry, role: roleOf(entry.name) }));
  }

  /** Evidence that is in a folder of its own, as when several unpacked containers were packed together. */
  misplaced(): Entry[] {
    return this.with('data').filter(({ name }) => EVIDENCE.includes(roleOf(name.replace(/^.*\/(?=META-INF\/)/i, ''))));
  }

  hasEvidence(): boolean {
    return this.with(...EVIDENCE).length + this.misplaced().length > 0;
  }

  /** The entries that have one of these roles, in the order of the file. */
  with(...roles: Role[]): Entry[] {
    return this.files.flatMap(({ entry, role }) => (roles.includes(role) ? entry : []));
  }

  without(...roles: Role[]): Entry[] {
    return this.files.flatMap(({ entry, role }) => (roles.includes(role) ? [] : entry));
  }

  /** The data files. If there are none, a file that is merely named like a system's metadata file is the data. */
  data(): Entry[] {
    const data = this.with('data');
    return data.length > 0 ? data : this.with('leftover').filter(({ name }) => !/^(META-INF|__MACOSX)\//i.test(name));
  }

  /** URIs start at the container's root. Some writers do not escape them, and Java's writes a space as a plus. */
  nameFor(uri: string): string {
    const path = uri.replace(/^\.?\//, '');
    const name = unescaped(path);
    const spellings = [name, path, unescaped(path.replaceAll('+', ' ')), name.normalize('NFC'), name.normalize('NFD')];
    return spellings.find((spelling) => this.zip.entries.has(spelling)) ?? name;
  }
}
