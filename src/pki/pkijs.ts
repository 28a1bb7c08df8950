// pkijs builds the structures that ersd writes itself. It never reads evidence, nor rebuilds a stored token,
// since it changes bytes when it encodes them again.

import { createRequire } from 'node:module';
import type * as Asn1js from 'asn1js';
import type * as Pkijs from 'pkijs';

/**
 * Loads pkijs on first use, so that `status` and `verify` start without it. It takes values only from its own asn1js.
 */
export function loadPkijs(): { pkijs: typeof Pkijs; asn1js: typeof Asn1js } {
  loaded ??= { pkijs: load('pkijs'), asn1js: load('asn1js') };
  return loaded;
}

const load = createRequire(import.meta.url);
let loaded: ReturnType<typeof loadPkijs> | undefined;

export function encoded(schema: Pick<Asn1js.BaseBlock, 'toBER'>): Buffer {
  return Buffer.from(schema.toBER());
}
