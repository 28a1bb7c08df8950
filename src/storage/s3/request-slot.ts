// Carries one request at a time, and is used again for the next. The SDK would assemble its chain of middleware anew
// for each request that can be aborted, and with small objects such work is what limits the rate.

import {
  GetObjectCommand,
  type GetObjectCommandInput,
  type GetObjectCommandOutput,
  type S3Client,
} from '@aws-sdk/client-s3';

export class RequestSlot {
  private readonly controller = new AbortController();
  /** The options to pass to `client.send`. */
  readonly options: { abortSignal: AbortSignal } = { abortSignal: this.controller.signal };
  private getter?: ReturnType<GetObjectCommand['resolveMiddleware']>;

  constructor(readonly client: S3Client) {}

  async get(input: GetObjectCommandInput): Promise<GetObjectCommandOutput> {
    const { middlewareStack, config } = this.client;
    this.getter ??= new GetObjectCommand(input).resolveMiddleware(middlewareStack, config, this.options);
    return (await this.getter({ input })).output;
  }

  /** Aborts the request under way. The slot cannot be used again. */
  abort(): void {
    this.controller.abort();
  }
}
