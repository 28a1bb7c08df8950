// Fetches from the addresses in certificates and CRLs, which are chosen by whoever made those.

import { ErsdError } from '../base/errors.js';
import { MIB } from '../base/files.js';
import type { RevocationConfig } from '../config/types.js';
import { type Exchange, exchange } from './http.js';

export interface Fetching extends RevocationConfig {
  signal?: AbortSignal;
}

export const MAX_REPLY_SIZE = MIB;

export function webAddresses(urls: string[], limit = 3): string[] {
  return [...new Set(urls)].filter((url) => /^https?:\/\//i.test(url) && URL.canParse(url)).slice(0, limit);
}

/** Nobody can change the address in a certificate, so a redirect is followed. */
export async function download(request: Exchange): Promise<Buffer> {
  const { status, body } = await exchange({ mayFollow: (): boolean => true, ...request });
  if (status !== 200) throw new ErsdError('network', `HTTP status ${status}`);
  return body;
}
