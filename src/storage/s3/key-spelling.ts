// How a store writes keys in a listing. Some escape them without saying so, and some leave a plus sign as it is.

import { unescaped } from '../../base/text.js';

type Decoder = (key: string) => string;

const asItCame: Decoder = (key: string): string => key;

/** Amazon writes a space in a key as a plus sign. */
const plusAsSpace: Decoder = (key: string): string => unescaped(key.replaceAll('+', ' '));

const KEYS_TRIED = 3;

/** Works out how the keys of one listing are escaped. */
export class KeySpelling {
  /** The decoders that have not been ruled out, the likeliest first. */
  private possible: Decoder[] = [asItCame, plusAsSpace, unescaped];

  /** `exists` asks the store whether some key starts like this. */
  constructor(private readonly exists: (key: string) => Promise<boolean>) {}

  async decoderFor(keys: string[], saysEscaped: boolean): Promise<Decoder> {
    // No escaping leaves a space, whatever the store says.
    if (keys.some((key) => key.includes(' '))) this.possible = [asItCame];
    if (saysEscaped) this.keep((decode) => decode !== asItCame);
    if (keys.some((key) => key.includes('%20'))) this.keep((decode) => decode !== plusAsSpace);
    if (keys.some((key) => key.includes('%2B'))) this.keep((decode) => decode !== unescaped || !this.has(plusAsSpace));
    let tried = 0;
    for (const key of keys.filter((each) => /[%+]/.test(each))) {
      if (this.possible.length === 1 || tried === KEYS_TRIED) break;
      const spellings = [...new Set(this.possible.map((decode) => decode(key)))];
      if (spellings.length === 1) continue;
      tried++;
      const found = await Promise.all(spellings.map(this.exists));
      this.keep((decode) => found[spellings.indexOf(decode(key))] === true);
    }
    return this.possible[0] ?? asItCame;
  }

  private has(decode: Decoder): boolean {
    return this.possible.includes(decode);
  }

  private keep(fits: (decode: Decoder) => boolean): void {
    if (this.possible.some(fits)) this.possible = this.possible.filter(fits);
  }
}
