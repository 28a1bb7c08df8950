import type { S3Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { withBuckets } from '../../storage/open-storage.js';
import type { Buckets } from '../../storage/storage.js';

/** For the work that `archive.objects` does not do. */
export function inBuckets<T>(
  { config, signal }: Pick<Archive, 'config' | 'signal'>,
  work: (buckets: Buckets) => Promise<T>,
): Promise<T> {
  return withBuckets({ stall: (): number => config.reading.stall, s3: (): S3Config => config.s3, signal }, work);
}
