// libxml2, which takes longer to load than a short command takes to run, and cannot be loaded without waiting.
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

/** Call before a result is shown or stored: whoever caught the error above may have taken it for a fault in the XML. */
export function checkXmlWasNotMissed(): void {
  if (wasMissed) throw missed();
}

/** Runs `work` again, with the library, if it turns out to need that. */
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

// In the bundle, each entry point decides.
if (!(import.meta as { bundled?: boolean }).bundled) await loadXml();
