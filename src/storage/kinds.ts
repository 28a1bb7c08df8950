// The kinds of storage, and what each can do. The layers above never ask which kind a path is of, only what it can do.
// docs/contributing.md lists what to touch for a new kind.

export interface Abilities {
  /** Node's own file functions and SQLite can open a path as it is. */
  opensInPlace: boolean;
  /** A folder exists by itself, and not only while something is in it. */
  hasFolders: boolean;
  /** Links and mounts may give one file or folder several paths. */
  hasLinks: boolean;
  /** What a process may do there depends on its user, its groups and its sandbox. */
  hasOwners: boolean;
  /** Content that was overwritten or removed may live on as a version. */
  keepsVersions: boolean;
  /** An object may have to be thawed before it can be read. */
  mayGoCold: boolean;
}

/** Each kind of storage, by the scheme that its paths start with. Mounted folders have no scheme. */
const KINDS = {
  '': { opensInPlace: true, hasFolders: true, hasLinks: true, hasOwners: true, keepsVersions: false, mayGoCold: false },
  's3://': {
    opensInPlace: false,
    hasFolders: false,
    hasLinks: false,
    hasOwners: false,
    keepsVersions: true,
    mayGoCold: true,
  },
} as const satisfies Record<string, Abilities>;

export type AddressScheme = keyof typeof KINDS;

const SCHEMES = Object.keys(KINDS).filter(Boolean) as AddressScheme[];

export function schemeOf(path: string): AddressScheme {
  for (const scheme of SCHEMES) if (path.startsWith(scheme)) return scheme;
  return '';
}

export function abilitiesAt(path: string): Abilities {
  return KINDS[schemeOf(path)];
}

/** The folders above all paths whose objects may go cold. */
export const ROOTS_THAT_MAY_GO_COLD: string[] = SCHEMES.filter((scheme) => KINDS[scheme].mayGoCold).map((scheme) =>
  scheme.slice(0, -1),
);
