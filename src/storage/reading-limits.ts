import { MIB } from '../base/files.js';
import { MAX_XML_DATA_SIZE } from '../codec/xml/methods.js';

/**
 * Readings other than plain bytes need the whole file in memory. A record's reading is fixed for life,
 * so these limits may rise in a later release but never fall.
 */
export const MAX_SIZES = {
  xml: { bytes: MAX_XML_DATA_SIZE, note: 'it is larger than the 16 MiB that can be canonicalized' },
  container: { bytes: 256 * MIB, note: 'it is larger than the 256 MiB that an XML container may have' },
  cms: { bytes: 1024 * MIB, note: 'it is larger than the 1 GiB that a CMS signature may have' },
} as const;
