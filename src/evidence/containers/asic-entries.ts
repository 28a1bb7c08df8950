// What the entries of an ASiC are, by their names (ETSI EN 319 162-1, annex A).

import { type Entry, isFolder, type Zip } from '../../zip/directory.js';
import { unescaped } from './references.js';

/** The first that fits counts. */
const ROLES = {
  // What Finder, Explorer, KDE and Synology put beside files, and what a copy makes of a file's attributes.
  leftover:
    /(^|\/)(__MACOSX\/|@eaDir\/|\._[^/]*$|(\.DS_Store|Icon\r|(eh)?thumbs\.db|desktop\.ini|\.directory)$)|:Zone\.Identifier$/i,
  mimetype: /^mimetype$/,
  recordManifest: /^META-INF\/[^/]*ASiCEvidenceRecordManifest[^/]*\.xml$/i,
  record: /^META-INF\/[^/]*evidencerecord[^/]*\.(ers|xml)$/i,
  manifest: /^META-INF\/[^/]*ASiC(Archive)?Manifest[^/]*\.xml$/i,
  signature: /^META-INF\/[^/]*signature[^/]*\.(p7s|xml)$/i,
  other: /^META-INF\//i,
  data: /^/,
} as const;
type Role = keyof typeof ROLES;

function roleOf(name: string): Role {
  return (Object.keys(ROLES) as Role[]).find((role) => ROLES[role].test(name)) ?? 'data';
}

export class AsicEntries {
  /** What all names begin with if the container was unpacked and packed again with its folder, or as "./". */
  private readonly root: string;
  private readonly files: { entry: Entry; role: Role }[];

  constructor(readonly zip: Zip) {
    const files = [...zip.entries.values()].filter((entry) => !isFolder(entry));
    const names = files.map(({ name }) => name).filter((name) => !ROLES.leftover.test(name));
    const [folder = ''] = /^[^/]+\//.exec(names[0] ?? '') ?? [];
    this.root = !ROLES.other.test(folder) && names.every((name) => name.startsWith(folder)) ? folder : '';
    this.files = files.map((entry) => ({ entry, role: roleOf(this.fromRoot(entry.name)) }));
  }

  fromRoot(name: string): string {
    return name.startsWith(this.root) ? name.slice(this.root.length) : name;
  }

  /** In the order of the file. */
  with(...roles: Role[]): Entry[] {
    return this.files.flatMap(({ entry, role }) => (roles.includes(role) ? entry : []));
  }

  without(...roles: Role[]): Entry[] {
    return this.files.flatMap(({ entry, role }) => (roles.includes(role) ? [] : entry));
  }

  /** A file that only has a leftover's name is the data if nothing else is. */
  data(): Entry[] {
    const data = this.with('data');
    return data.length > 0 ? data : this.with('leftover').filter(({ name }) => !/^(META-INF|__MACOSX)\//i.test(name));
  }

  /** URIs start at the container's root. Some writers do not escape them, and Java's writes a space as a plus. */
  nameFor(uri: string): string {
    const path = uri.replace(/^\.?\//, '');
    const name = unescaped(path);
    const spellings = [name, path, unescaped(path.replaceAll('+', ' ')), name.normalize('NFC'), name.normalize('NFD')];
    return this.root + (spellings.find((spelling) => this.zip.entries.has(this.root + spelling)) ?? name);
  }
}
