import { asn1Encoding } from './asn1/encoding.js';
import type { Encoding, Syntax } from './model.js';
import { xmlEncoding } from './xml/encoding.js';

export const ENCODINGS: Record<Syntax, Encoding> = { asn1: asn1Encoding, xml: xmlEncoding };
