// Loads libxml2 on demand. Loading is asynchronous, and takes longer than a short command takes to run.
import type * as Libxml from 'libxml2-wasm';

let library: typeof Libxml | undefined;
let wasMissed = false;

export async function loadXml(): Promise<void> {
  library ??= await import('libxml2-wasm');
}

export function libxml(): typeof Libxml {
  if (library) return library;
  wasMissed = true;
  throw missed();
}

/**
 * Throws if libxml2 was needed before it was loaded. Call this before a result is shown or stored: whoever caught the
 * error of `libxml` may have taken it for a fault in the XML.
 */
export function checkXmlWasNotMissed(): void {
  if (wasMissed) throw missed();
}

/** Runs `work`. If it turns out to need libxml2, loads the library and runs `work` again. */
export async function withXmlOnDemand(work: () => Promise<unknown>): Promise<void> {
  await work().catch((error: unknown) => wasMissed || Promise.reject(error));
  if (!wasMissed) return;
  await loadXml();
  wasMissed = false;
  await work();
}

function missed(): Error {
  return new Error('libxml2 has not been loaded');
}

// In the bundle, each entry point decides when to load the library.
if (!(import.meta as { bundled?: boolean }).bundled) await loadXml();
