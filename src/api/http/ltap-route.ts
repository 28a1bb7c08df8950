// LTAP over HTTP (section 7.3).
import type { FastifyInstance } from 'fastify';
import { causeOf, ErsdError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { SECOND } from '../../base/time.js';
import { loadCertificates } from '../../config/trust.js';
import { loadIdentity, MAX_MESSAGE_SIZE, REQUEST_TYPE, RESPONSE_TYPE, unwrap, wrap } from '../ltap/envelope.js';
import { type LtapRequest, type LtapResponse, readRequest, writeResponse } from '../ltap/messages.js';
import { HANDLERS, type LtapOutcome } from '../ltap/operations.js';
import type { ArchiveService } from '../service/service.js';
import { type Client, requireRole } from './access.js';
import { bodyOf, wholeBody } from './body.js';
import { toHttpError } from './errors.js';

export function ltapRoute(app: FastifyInstance, service: ArchiveService, log: Log): void {
  const { ltap, limits } = service.config;
  const identity = ltap.signing && loadIdentity(ltap.signing);
  const trust = ltap.clientCa ? loadCertificates([ltap.clientCa]) : undefined;

  const explain = (error: unknown): string => {
    const { status, code, message } = toHttpError(error);
    if (status >= 500) log.error({ cause: causeOf(error) }, 'LTAP request failed');
    return `${code}: ${message}`;
  };

  const answer = async (body: Buffer, client: Client): Promise<LtapResponse> => {
    let request: LtapRequest;
    try {
      request = readRequest(unwrap(body, trust, Date.now()));
    } catch (error) {
      return { notice: { status: 'rejection', errorInformation: explain(error) } };
    }
    const { information, transactionIdentifier } = request;
    const { serviceType } = information;
    requireRole(client, serviceType === 'archive' || serviceType === 'delete' ? 'write' : 'read');
    const requestTime = Math.floor(Date.now() / SECOND) * SECOND;
    const serial = BigInt(await service.nextSerial());
    const respond = ({ status, data, nextTime }: LtapOutcome, errorInformation = ''): LtapResponse => ({
      information: { ...information, serial, requestTime, nextTime, bindingInfo: [] },
      notice: { status, errorInformation, transactionIdentifier },
      data,
    });
    try {
      if (typeof serviceType !== 'string') {
        throw new ErsdError('unsupported', `the extended service ${serviceType.oid} is not offered`);
      }
      return respond(await HANDLERS[serviceType]({ ...request, service, client: client.name }));
    } catch (error) {
      return respond({ status: 'rejection', data: { metaData: [] } }, explain(error));
    }
  };

  app.addContentTypeParser(REQUEST_TYPE, async () => REQUEST_TYPE);
  app.post('/ltap', { schema: { hide: true } }, async (request, reply) => {
    if (request.body !== REQUEST_TYPE) throw new ErsdError('media-type', `send ${REQUEST_TYPE}`);
    const body = await wholeBody(
      bodyOf(request.raw, reply.raw, { size: Math.min(MAX_MESSAGE_SIZE, limits.upload), idle: limits.idle }),
    );
    return reply.type(RESPONSE_TYPE).send(wrap(writeResponse(await answer(body, request.client)), identity));
  });
}
