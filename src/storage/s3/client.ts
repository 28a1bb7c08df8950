import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { causeOf, ErsdError } from '../../base/errors.js';
import { limitHeapGrowth } from '../../base/heap.js';
import { MINUTE, SECOND } from '../../base/time.js';
import { readToken } from '../../config/secrets.js';
import { loadPem } from '../../config/trust.js';
import type { S3Config } from '../../config/types.js';
import { agentsFor } from './agents.js';
import { withExtras } from './extras.js';

export const REMOVED_MIDDLEWARE: string[] = [
  'logger',
  'recursionDetection',
  'regionRedirect',
  'regionRedirectEndpoint',
].map((name) => `${name}Middleware`);

export function clientFor(settings: S3Config): S3Client {
  const { endpoint, region, pathStyle, accessKeyFile, secretKeyFile, ca, proxy } = settings;
  // The SDK's notice about Node versions is for whoever picks the SDK's version, and would break the log's JSON.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  limitHeapGrowth('s3-requests');
  const client = new S3Client({
    endpoint,
    region: region ?? usualRegion(endpoint),

    forcePathStyle: pathStyle,
    credentials: accessKeyFile && secretKeyFile ? fromFiles(accessKeyFile, secretKeyFile) : undefined,

    // Many stores refuse the checksums that the SDK would add. Writes carry Content-MD5, and reads are hashed anyway.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    // With this header, the SDK would send a large write through its own agent, which knows neither root nor proxy.
    expectContinueHeader: false,
    requestHandler: {
      connectionTimeout: 10 * SECOND,
      socketTimeout: 0,
      ...agentsFor(proxy, ca ? asSetting(() => loadPem(ca)) : undefined),
    },
  });
  client.middlewareStack.add(withExtras, { name: 'extras', step: 'deserialize', priority: 'low' });
  // The SDK cannot resume a read, and its budget of retries runs out just when a store throttles.
  // The step stays, empty, since signing is placed after it.
  client.middlewareStack.add((next) => next, {
    name: 'retryMiddleware',
    step: 'finalizeRequest',
    priority: 'high',
    override: true,
  });
  // With small objects, what limits the rate is the SDK's work for each request.
  for (const name of REMOVED_MIDDLEWARE) client.middlewareStack.remove(name);
  return client;
}

const DEFAULT_REGION = 'us-east-1';

/**
 * Amazon names the bucket's region if it is another, and most other stores take the default. The SDK's own search
 * ends at Amazon's metadata service, which knows nothing of other stores.
 */
function usualRegion(endpoint: string | undefined): S3ClientConfig['region'] {
  if (endpoint) return process.env.AWS_REGION || DEFAULT_REGION;
  let found: Promise<string> | undefined;
  return (): Promise<string> => {
    found ??= new S3Client({}).config.region().catch(() => DEFAULT_REGION);
    return found;
  };
}

/** The SDK asks again five minutes before the expiry, so a replaced key is in use within a minute. */
function fromFiles(accessKeyFile: string, secretKeyFile: string): S3ClientConfig['credentials'] {
  return async () => ({
    accessKeyId: asSetting(() => readToken(accessKeyFile)),
    secretAccessKey: asSetting(() => readToken(secretKeyFile)),
    expiration: new Date(Date.now() + 6 * MINUTE),
  });
}

/** A file of the configuration that cannot be read is no fault of one object. */
function asSetting<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new ErsdError('config', causeOf(error), { cause: error });
  }
}
