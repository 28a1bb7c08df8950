// Finds the file that a detached signature is for.

import type { SignedDocument } from './model.js';

/** Of files that are not named after the signature, only this many are tried. */
const MAX_UNNAMED = 8;
const SIGNED_ENTRY = /\.(pdf|p7m|p7s)$/i;
const CONTAINER_SIGNATURE = /^META-INF\/.*signature.*\.(xml|p7s)$/i;

/** Returns `x.pdf` for `x.pdf.p7s`, whatever the last ending is. */
export function contentNameFor(name: string): string | undefined {
  return /^(.*[^/])\.[^./]+$/s.exec(name)?.[1];
}

/** The files to try, in order, and the one that counts if none fits: the signature is then broken. */
export function candidatesFor<T extends { label: string }>(
  signature: string,
  files: T[],
  beside?: T,
): { tried: T[]; meant?: T } {
  const others = files.filter(({ label }) => label !== signature);
  const named = others.find(({ label }) => label === contentNameFor(signature)) ?? beside;
  const unnamed = others.filter((file) => file !== named);
  return {
    tried: [...(named ? [named] : []), ...unnamed.slice(0, MAX_UNNAMED)],
    meant: named ?? (others.length === 1 ? others[0] : undefined),
  };
}

export function fitsContent({ signatures }: SignedDocument): boolean {
  return signatures.some(({ integrity, isCountersignature }) => integrity === 'intact' && !isCountersignature);
}

/** Entries of an ASiC are picked by name, since each would otherwise be unpacked twice. */
export function isSignedEntry(name: string): boolean {
  return SIGNED_ENTRY.test(name) && !name.startsWith('META-INF/');
}

export function isContainerSignature(name: string): boolean {
  return CONTAINER_SIGNATURE.test(name);
}
