// The routes under /v1.

import { open } from 'node:fs/promises';
import type { FastifyInstance, FastifyReply, FastifyRequest, FastifySchema } from 'fastify';
import type { z } from 'zod';
import { ErsdError } from '../../base/errors.js';
import type { Role } from '../../config/types.js';
import { ASIC_MEDIA_TYPES } from '../../evidence/containers/asic-layout.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { REPORT_POLICY, reportPage } from '../../evidence/report/report.js';
import type { ArchiveService } from '../service/service.js';
import { requireRole } from './access.js';
import { bodyOf, MAX_JSON_SIZE, wholeBody } from './body.js';
import { parseJson } from './json.js';
import { fieldsOf, itemsOf, metadataOf, optionsOf } from './requests.js';
import * as schemas from './schemas.js';
import { jsonSchema } from './schemas.js';

type Of<S extends z.ZodType> = z.infer<S>;
type One<Query = object, Body = unknown> = { Params: { id: string }; Querystring: Query; Body: Body };

const BYTES = 'application/octet-stream';
const BINARY = { schema: { description: 'Any bytes' } };
/** What the body parser leaves in place of an upload, which the handler streams. */
const STREAM = Symbol('stream');

export function jsonApi(app: FastifyInstance, service: ArchiveService): void {
  const { upload: size, idle } = service.config.limits;
  const uploadOf = (request: FastifyRequest, reply: FastifyReply): AsyncIterable<Buffer> =>
    bodyOf(request.raw, reply.raw, { size, idle });
  const responses = new WeakMap<object, FastifyReply>();
  app.addHook('preParsing', async (request, reply) => void responses.set(request, reply));
  app.addContentTypeParser(BYTES, async () => STREAM);
  app.addContentTypeParser('application/json', async (request: FastifyRequest) => {
    const reply = responses.get(request);
    const bytes = reply && (await wholeBody(bodyOf(request.raw, reply.raw, { size: MAX_JSON_SIZE, idle })));
    return bytes?.length ? parseJson(bytes) : {};
  });

  app.post<{
    Querystring: Of<typeof schemas.depositQuery>;
    Headers: Of<typeof schemas.depositHeaders>;
    Body: Of<typeof schemas.deposit> | typeof STREAM | undefined;
  }>(
    '/v1/records',
    route('write', 'ARCHIVE: data, a group, or digests alone', {
      querystring: jsonSchema(schemas.depositQuery),
      headers: jsonSchema(schemas.depositHeaders),
      body: { content: { 'application/json': { schema: jsonSchema(schemas.deposit) }, [BYTES]: BINARY } },
      response: { 202: jsonSchema(schemas.accepted, 'Stored durably. The timestamp follows with the next batch.') },
    }),
    async (request, reply) => {
      const { body, query, headers, client } = request;
      if (body === undefined) throw new ErsdError('media-type', `send ${BYTES} or application/json`);
      const fields = body === STREAM ? query : fieldsOf(query, body);
      const items = body === STREAM ? [{ content: uploadOf(request, reply) }] : itemsOf(body);
      const key = headers['idempotency-key'];
      const { id, repeated, warnings } = await service.deposit({
        ...optionsOf(fields),
        items,
        metadata: metadataOf(fields.metadata),
        client: client.name,
        key: key ? { text: key } : undefined,
      });
      return reply
        .code(202)
        .header('location', `/v1/records/${id}`)
        .send({
          id: String(id),
          state: repeated ? service.status(String(id)).state : 'pending',
          ...(warnings.length > 0 && { warnings }),
        });
    },
  );

  app.get<{ Querystring: Of<typeof schemas.listQuery> }>(
    '/v1/records',
    route('read', 'LISTIDS: records in the order of arrival', {
      querystring: jsonSchema(schemas.listQuery),
      response: { 200: jsonSchema(schemas.page, 'One page') },
    }),
    async ({ query: { cursor, limit = '100', state } }) => {
      const { records, more } = service.list({ after: cursor, limit: Number(limit), state });
      return { records, next: more ? records.at(-1)?.id : null };
    },
  );

  app.post<{ Body: Of<typeof schemas.shownData> | typeof STREAM | undefined }>(
    '/v1/find',
    route('read', 'The records that cover this data or digest, the oldest first', {
      body: { content: { 'application/json': { schema: jsonSchema(schemas.shownData) }, [BYTES]: BINARY } },
      response: { 200: jsonSchema(schemas.found, 'The records, if there are any') },
    }),
    async (request, reply) => {
      const { body = {} } = request;
      return { records: await service.find(body === STREAM ? [{ content: uploadOf(request, reply) }] : itemsOf(body)) };
    },
  );

  app.get<One>(
    '/v1/records/:id',
    single('read', 'STATUS', { response: { 200: jsonSchema(schemas.summary, 'The record') } }),
    async ({ params }) => service.status(params.id),
  );

  app.get<One<Of<typeof schemas.evidenceQuery>>>(
    '/v1/records/:id/evidence',
    single('read', 'EXPORT: the evidence record', {
      querystring: jsonSchema(schemas.evidenceQuery),
      response: {
        200: { description: 'An RFC 4998 or RFC 6283 record', content: { [BYTES]: BINARY, 'application/xml': BINARY } },
      },
    }),
    async ({ params, query }, reply) => {
      const { syntax, bytes } = service.evidence(params.id, { withPolicy: query.policy === 'true' });
      const { mediaType, extension } = ENCODINGS[syntax];
      return reply
        .type(mediaType)
        .header('content-disposition', `attachment; filename="${Number(params.id)}${extension}"`)
        .send(bytes);
    },
  );

  app.get<One<Of<typeof schemas.evidenceQuery>>>(
    '/v1/records/:id/asic',
    single('read', 'EXPORT: uploaded data and its record in one container', {
      querystring: jsonSchema(schemas.evidenceQuery),
      response: {
        200: {
          description: 'ASiC-S for one object, ASiC-E for a group',
          content: Object.fromEntries(Object.values(ASIC_MEDIA_TYPES).map((type) => [type, BINARY])),
        },
      },
    }),
    async ({ params, query }, reply) => {
      const { mediaType, extension, stream } = await service.asic(params.id, { withPolicy: query.policy === 'true' });
      reply.raw.setTimeout(idle, () => reply.raw.destroy());
      return reply
        .type(mediaType)
        .header('content-disposition', `attachment; filename="${Number(params.id)}${extension}"`)
        .send(stream);
    },
  );

  app.get<One>(
    '/v1/records/:id/report',
    single('read', 'VERIFY: against the stored data, as a page for people', {
      response: { 200: { description: 'One self-contained HTML page', content: { 'text/html': BINARY } } },
    }),
    async ({ params }, reply) => {
      const { result, at } = await service.verifyNow(params.id);
      return reply
        .type('text/html; charset=utf-8')
        .header('content-security-policy', `${REPORT_POLICY}; frame-ancestors 'none'`)
        .send(reportPage(result, { evidence: `record ${Number(params.id)}`, checkedAt: at, at }));
    },
  );

  app.get<One<Of<typeof schemas.dataQuery>>>(
    '/v1/records/:id/data',
    single('read', 'EXPORT: data that was uploaded', {
      querystring: jsonSchema(schemas.dataQuery),
      response: { 200: { description: 'The data', content: { [BYTES]: BINARY } } },
    }),
    async ({ params, query: { object = '0' } }, reply) => {
      const stored = service
        .storedObjects(params.id)
        .find(({ origin, position }) => origin === object || String(position) === object);
      if (!stored) {
        throw new ErsdError('not-found', 'ersd does not hold this data; it serves only what was uploaded to it');
      }
      const file = await open(stored.path);
      reply.raw.setTimeout(idle, () => reply.raw.destroy());
      return reply
        .type(BYTES)
        .header('content-length', (await file.stat()).size)
        .send(file.createReadStream());
    },
  );

  app.put<One>(
    '/v1/records/:id/data',
    single('write', "Present a digest-only record's data for its hash-tree renewal; it is not kept", {
      body: { content: { [BYTES]: BINARY } },
      response: { 200: jsonSchema(schemas.presented, 'The data matches') },
    }),
    async (request, reply) => {
      if (request.body !== STREAM) throw new ErsdError('media-type', `send ${BYTES}`);
      return { missing: await service.present(request.params.id, uploadOf(request, reply)) };
    },
  );

  app.post<One<object, Of<typeof schemas.shownData> | typeof STREAM | undefined>>(
    '/v1/records/:id/verify',
    single('read', 'VERIFY: against the stored data, or against data or digests in the body', {
      body: { content: { 'application/json': { schema: jsonSchema(schemas.shownData) }, [BYTES]: BINARY } },
      response: { 200: jsonSchema(schemas.verification, 'The verdict') },
    }),
    async (request, reply) => {
      const { body = {}, params } = request;
      if (body === STREAM) return service.verify(params.id, [{ content: uploadOf(request, reply) }]);
      return service.verify(params.id, Object.keys(body).length > 0 ? itemsOf(body) : undefined);
    },
  );

  app.delete<One<Of<typeof schemas.deleteQuery>>>(
    '/v1/records/:id',
    single('write', 'DELETE: the record goes to the bin, with the data that ersd stored for it', {
      querystring: jsonSchema(schemas.deleteQuery),
      response: { 204: { description: 'Deleted', type: 'null' } },
    }),
    async ({ params, query, client }, reply) => {
      await service.delete(params.id, client.name, query.reason);
      return reply.code(204).send();
    },
  );
}

interface RouteOptions {
  schema: FastifySchema;
  onRequest(request: FastifyRequest): Promise<void>;
}

/** The role is checked before any of the body is read. */
function route(role: Role, summary: string, schema: FastifySchema): RouteOptions {
  const response = { ...(schema.response as object), default: jsonSchema(schemas.failure, 'An error') };
  return {
    schema: { ...schema, summary, description: `Needs the ${role} role.`, response },
    onRequest: async ({ client }): Promise<void> => requireRole(client, role),
  };
}

function single(role: Role, summary: string, schema: FastifySchema): RouteOptions {
  return route(role, summary, { ...schema, params: jsonSchema(schemas.recordParameters) });
}
