// Finds the objects of a PDF that matter to its signatures, in all revisions.
//
// The file is read from start to end, and no cross-reference table is followed: a later revision can hide an earlier
// signature from those, and they are what is most often damaged. Signatures and streams are never inside compressed
// objects, so none of those is unpacked. pdf-lib parses each dictionary, and is given only that one's bytes.

import { createRequire } from 'node:module';
import type * as PdfLib from '@cantoo/pdf-lib';
import { remember } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { byteSize } from '../../base/text.js';
import type { DocumentBudget } from './limits.js';
import { checkDocumentLimit } from './limits.js';

export interface SignatureDictionary {
  /** Absent unless it is an array of numbers. */
  byteRange?: number[];
  /** The value of `Contents` as it stands in the file, if it is a string in hex. */
  contents?: Buffer;
  contentsAt?: number;
  subFilter?: string;
  /** It only switches on features of Adobe's reader, and is nobody's signature on the document. */
  isForUsageRights?: boolean;
}

/** A stream with no type, as those of the document security store are. */
export interface PlainStream {
  bytes: Buffer;
  isDeflated: boolean;
  end: number;
}

export interface PdfObjects {
  dictionaries: SignatureDictionary[];
  streams: PlainStream[];
  isEncrypted: boolean;
}

const KEYWORDS =
  /(?<!\d)\d{1,10}\s{1,8}\d{1,5}\s{1,8}obj(?![a-z])|endobj(?![a-z])|>>\s{0,64}stream[ \t]{0,8}\r?\n?|\/ByteRange|\/Encrypt\b|%%EOF/g;
const HEX_STRING = /(?<!<)<[\da-f\s]+>/gi;
const MAX_PLAIN_DICTIONARY = 256;
/** A signature's dictionary has this size at most, without its strings in hex. */
const MAX_SIGNATURE_DICTIONARY = MIB;
const PLAIN_KEYS = ['/Length', '/Filter', '/DL', '/DecodeParms'];

export function objectsIn(bytes: Buffer, budget: DocumentBudget): PdfObjects {
  return new Scan(bytes, budget).run();
}

class Scan {
  private readonly found: PdfObjects = { dictionaries: [], streams: [], isEncrypted: false };
  private readonly library = createRequire(import.meta.url)('@cantoo/pdf-lib') as typeof PdfLib;
  private readonly context = this.library.PDFContext.create();
  private readonly text: string;
  private nextEndOfStream = -1;
  private integers?: Map<number, number[]>;

  constructor(
    private readonly bytes: Buffer,
    private readonly budget: DocumentBudget,
  ) {
    this.text = bytes.toString('latin1');
  }

  run(): PdfObjects {
    const { text } = this;
    const keywords = new RegExp(KEYWORDS);
    let start = 0;
    let hasByteRange = false;
    for (let match = keywords.exec(text), seen = 1; match; match = keywords.exec(text), seen++) {
      const [keyword] = match;
      // An object has up to three keywords, and a file may be made of nothing but one of them.
      checkDocumentLimit('objects', seen / 4);
      hasByteRange ||= keyword === '/ByteRange';
      this.found.isEncrypted ||= keyword === '/Encrypt';
      if (keyword.startsWith('/')) continue;
      this.count(keyword);
      if (keyword.startsWith('>>')) keywords.lastIndex = this.readStream(start, match.index + 2, keywords.lastIndex);
      else if (hasByteRange) this.readSignatures(start, match.index);
      start = keywords.lastIndex;
      hasByteRange = false;
    }
    if (hasByteRange) this.readSignatures(start, text.length);
    return this.found;
  }

  private count(keyword: string): void {
    if (keyword === '%%EOF') this.budget.spend('revisions');
    if (/^\d/.test(keyword)) this.budget.spend('objects');
  }

  private readSignatures(start: number, end: number): void {
    const span = this.text.slice(start, end);
    checkDocumentLimit('bytes in one signature', span.length / 2 - MAX_SIGNATURE_DICTIONARY);
    // The library would build a string of megabytes a character at a time, so it gets each string's place instead.
    const shortened = span.replace(HEX_STRING, (hex, at: number) => {
      this.budget.spend('objects');
      return `[${start + at} ${start + at + hex.length}]`;
    });
    if (shortened.length > MAX_SIGNATURE_DICTIONARY) {
      throw new ErsdError(
        'too-large',
        `the dictionary of a signature has more than ${byteSize(MAX_SIGNATURE_DICTIONARY)}`,
      );
    }
    const dictionary = this.parse(shortened.slice(Math.max(shortened.indexOf('<<'), 0)));
    // A signature that cannot be parsed is still one, and is reported as broken.
    const damaged = span.includes('/Contents') ? [{}] : [];
    for (const each of dictionary ? this.signaturesAtOrIn(dictionary) : damaged) {
      // A later revision may write a signature's dictionary again.
      checkDocumentLimit('signatures', this.found.dictionaries.push(each) / 10);
    }
  }

  /** A form field may hold its signature directly. */
  private signaturesAtOrIn(top: PdfLib.PDFDict): SignatureDictionary[] {
    const { PDFDict, PDFArray, PDFName } = this.library;
    const found: SignatureDictionary[] = [];
    const waiting: PdfLib.PDFObject[] = [top];
    for (const object of waiting) {
      if (object instanceof PDFArray) for (const item of object.asArray()) waiting.push(item);
      if (!(object instanceof PDFDict)) continue;
      if (object.has(PDFName.of('ByteRange'))) found.push(this.describe(object));
      else for (const value of object.values()) waiting.push(value);
    }
    return found;
  }

  private describe(dictionary: PdfLib.PDFDict): SignatureDictionary {
    const { PDFName } = this.library;
    const value = (key: string): PdfLib.PDFObject | undefined => dictionary.get(PDFName.of(key));
    const [from, to] = this.numbersIn(value('Contents')) ?? [];
    const subFilter = value('SubFilter');
    return {
      byteRange: this.numbersIn(value('ByteRange')),
      contents: to === undefined ? undefined : this.bytes.subarray(from, to),
      contentsAt: from,
      subFilter: subFilter instanceof PDFName ? subFilter.decodeText().slice(0, 100) : undefined,
      isForUsageRights: /\/TransformMethod \/UR3?\s/.test(String(value('Reference'))),
    };
  }

  private numbersIn(object: PdfLib.PDFObject | undefined): number[] | undefined {
    const { PDFArray, PDFNumber } = this.library;
    if (!(object instanceof PDFArray)) return undefined;
    const numbers = object.asArray().flatMap((item) => (item instanceof PDFNumber ? item.asNumber() : []));
    return numbers.length === object.size() ? numbers : undefined;
  }

  /** Returns where to go on. A stream is skipped if its length is known, since it may hold another PDF. */
  private readStream(start: number, dictionaryEnd: number, dataStart: number): number {
    const dictionary = this.text.slice(start, dictionaryEnd);
    const length = this.lengthsIn(dictionary).find((each) =>
      /^\s{0,8}endstream/.test(this.text.slice(dataStart + each, dataStart + each + 20)),
    );
    const filter = dictionary.length <= MAX_PLAIN_DICTIONARY ? this.filterOfPlain(dictionary) : undefined;
    if (filter === '' || filter === '/FlateDecode') {
      this.budget.spend('streams without a type');
      const end = length === undefined ? this.endOfStreamAfter(dataStart) : dataStart + length;
      this.found.streams.push({ bytes: this.bytes.subarray(dataStart, end), isDeflated: filter !== '', end });
    }
    return dataStart + (length ?? 0);
  }

  /** Returns undefined unless the dictionary says no more than how long its stream is, and how it is packed. */
  private filterOfPlain(text: string): string | undefined {
    const dictionary = text.includes('/Subtype') ? undefined : this.parse(text);
    if (!dictionary?.keys().every((key) => PLAIN_KEYS.includes(String(key)))) return undefined;
    return String(dictionary.get(this.library.PDFName.of('Filter')) ?? '').replace(/[[\]\s]/g, '');
  }

  /** A length may stand in an object of its own, whose number another revision may use too. The caller tries each. */
  private lengthsIn(dictionary: string): number[] {
    const [, number, isReference] = /\/Length\s{1,8}(\d{1,10})(\s{1,8}\d{1,5}\s{1,8}R)?/.exec(dictionary) ?? [];
    if (!isReference) return number === undefined ? [] : [Number(number)];
    this.integers ??= this.integerObjects();
    return this.integers.get(Number(number)) ?? [];
  }

  private integerObjects(): Map<number, number[]> {
    const integers = new Map<number, number[]>();
    const pattern = /(?<!\d)(\d{1,10})\s{1,8}\d{1,5}\s{1,8}obj\s{1,8}(\d{1,10})\s{1,8}endobj/g;
    let seen = 0;
    for (const [, number, value] of this.text.matchAll(pattern)) {
      checkDocumentLimit('objects', ++seen);
      const known = remember(integers, Number(number), (): number[] => []);
      if (known.length < 8) known.push(Number(value));
    }
    return integers;
  }

  private endOfStreamAfter(start: number): number {
    if (this.nextEndOfStream < start) {
      const found = this.text.indexOf('endstream', start);
      this.nextEndOfStream = found < 0 ? this.text.length : found;
    }
    return this.nextEndOfStream;
  }

  private parse(text: string): PdfLib.PDFDict | undefined {
    const { PDFDict, PDFObjectParser } = this.library;
    this.budget.spend('bytes in its dictionaries', text.length);
    // The library writes to the console about a number that is too large.
    const bytes = Buffer.from(text.replace(/\d{16,}/g, '999999999999999'), 'latin1');
    try {
      const object = PDFObjectParser.forBytes(bytes, this.context).parseObject();
      return object instanceof PDFDict ? object : undefined;
    } catch {
      return undefined;
    }
  }
}
