// The object folder: data that clients hand over, which ersd stores and so may also delete.
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { codeOf, concerning, ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import type { Archive } from '../../context/archive.js';
import type { Hashed, Hashing } from '../../storage/storage.js';

export type UploadContent = Buffer | AsyncIterable<Buffer>;

export class Uploads {
  private readonly incoming: string;

  constructor(
    private readonly archive: Pick<Archive, 'storage'>,
    private readonly folder: string,
  ) {
    this.incoming = join(folder, 'incoming');
  }

  /** Clears away what a crash left half written. Nothing there was ever acknowledged. */
  async prepare(): Promise<void> {
    try {
      await rm(this.incoming, { recursive: true, force: true });
      await mkdir(this.incoming, { recursive: true });
      await sync(dirname(this.folder));
    } catch (error) {
      throw concerning(this.folder, error, 'config');
    }
  }

  /** Streams the content to a new file, which is on the disk for good on return. No name comes from the client. */
  async store(content: UploadContent, hashing: Hashing): Promise<Hashed & { path: string }> {
    const name = randomUUID();
    const path = join(this.folder, name.slice(0, 2), name);
    try {
      const draft = await this.receive(content, name);
      await sync(draft);
      if (await mkdir(dirname(path), { recursive: true })) await sync(this.folder);
      await rename(draft, path);
      await sync(dirname(path));
      return { ...(await this.hash(path, hashing)), path };
    } catch (error) {
      await this.discard([path, join(this.incoming, name)]);
      throw error;
    }
  }

  /** Hashes the content and keeps nothing of it. */
  async inspect(content: UploadContent, hashing: Hashing): Promise<Hashed> {
    const name = randomUUID();
    try {
      return await this.hash(await this.receive(content, name), hashing);
    } finally {
      await this.discard([join(this.incoming, name)]);
    }
  }

  async discard(paths: string[]): Promise<void> {
    await Promise.all(paths.map((path) => rm(path, { force: true })));
  }

  private async receive(content: UploadContent, name: string): Promise<string> {
    const path = join(this.incoming, name);
    const file = createWriteStream(path, { flags: 'wx', mode: 0o640, highWaterMark: MIB });
    // The file must exist before a failure can lead to its removal.
    await new Promise((resolve, reject) => file.once('ready', () => resolve(undefined)).once('error', reject));
    await pipeline(Buffer.isBuffer(content) ? [content] : content, file).catch((error: unknown) => {
      throw codeOf(error) === 'ENOSPC' ? new ErsdError('store', 'the disk is full', { cause: error }) : error;
    });
    return path;
  }

  /** An upload is hashed from its file, by the same rules as any other, so that the record covers what was stored. */
  private async hash(path: string, hashing: Hashing): Promise<Hashed> {
    const [result] = await this.archive.storage.hash([{ path, size: 0, ...hashing }]);
    if (!result || 'failure' in result) {
      throw new ErsdError('store', `the upload cannot be read back: ${result?.message}`);
    }
    return result;
  }
}

async function sync(path: string): Promise<void> {
  const handle = await open(path, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}
