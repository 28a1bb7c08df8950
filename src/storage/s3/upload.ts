// Writes an object, which appears whole or not at all.

import { hash } from 'node:crypto';
import { open } from 'node:fs/promises';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { causeOf, ErsdError } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { MIB } from '../../base/files.js';
import { type Failure, isFailure, type WriteJob } from '../storage.js';
import type { Extras } from './extras.js';
import { addressOf } from './object.js';
import type { Call, Requests, Work } from './requests.js';

const PART_SIZE = 8 * MIB;
const MAX_PARTS = 10_000;

export async function upload(requests: Requests, job: WriteJob): Promise<object | Failure> {
  if ('bytes' in job) return put(requests, job.path, job.bytes);
  const file = await open(onDisk(job.copyOf)).catch((error: unknown) => unreadable(job.copyOf, error));
  if (isFailure(file)) return file;
  try {
    const { size } = await file.stat();
    const partSize = Math.max(PART_SIZE, Math.ceil(size / MAX_PARTS));
    const read = async (index: number): Promise<Buffer> => {
      const part = Buffer.allocUnsafe(Math.min(partSize, size - index * partSize));
      const { bytesRead } = await file.read(part, 0, part.length, index * partSize);
      if (bytesRead < part.length) throw new ErsdError('unreadable', 'it changed while it was read');
      return part;
    };
    if (size <= partSize) return await put(requests, job.path, await read(0));
    return await putInParts(requests, job.path, Math.ceil(size / partSize), read);
  } catch (error) {
    if ((error as Error).name === 'AbortError') throw error;
    return unreadable(job.copyOf, error);
  } finally {
    await file.close();
  }
}

function unreadable(file: string, error: unknown): Failure {
  return { failure: 'unreadable', message: `${file}: ${causeOf(error)}` };
}

/** Adds Content-MD5 to a body. The store checks it, and demands it under Object Lock. */
function checked(Body: Buffer, { onSent }: Call): Extras & { Body: Buffer; ContentMD5: string } {
  return { Body, ContentMD5: hash('md5', Body, 'base64'), onSent };
}

function put(requests: Requests, path: string, bytes: Buffer): Promise<object | Failure> {
  return requests.run(path, async (call) => {
    const command = new PutObjectCommand({ ...addressOf(path), ...checked(bytes, call) });
    const { ETag } = await call.client.send(command, call.options);
    if (!ETag) throw new ErsdError('not-s3', 'the reply has no ETag');
    return {};
  });
}

async function putInParts(
  requests: Requests,
  path: string,
  count: number,
  read: (index: number) => Promise<Buffer>,
): Promise<object | Failure> {
  const ask = <T>(work: Work<T>): Promise<T | Failure> => requests.run(path, work);
  const begun = await ask(({ client, options }) =>
    client.send(new CreateMultipartUploadCommand(addressOf(path)), options),
  );
  if (isFailure(begun)) return begun;
  const target = { ...addressOf(path), UploadId: begun.UploadId };
  let result: object | undefined;
  try {
    const Parts: CompletedPart[] = [];
    for (let PartNumber = 1; PartNumber <= count; PartNumber++) {
      const part = await read(PartNumber - 1);
      const sent = await ask((call) =>
        call.client.send(new UploadPartCommand({ ...target, PartNumber, ...checked(part, call) }), call.options),
      );
      if (isFailure(sent)) return sent;
      Parts.push({ PartNumber, ETag: sent.ETag });
    }
    result = await ask(({ client, options }) =>
      client.send(new CompleteMultipartUploadCommand({ ...target, MultipartUpload: { Parts } }), options),
    );
    return result;
  } finally {
    // Parts that are left behind are charged for.
    if (!result || isFailure(result))
      await ask(({ client, options }) => client.send(new AbortMultipartUploadCommand(target), options));
  }
}
