// The daemon's one listener: metrics, health checks and the status page, and the APIs if they are configured.

import type { ServerOptions } from 'node:https';
import { createSecureContext } from 'node:tls';
import { type FastifyInstance, fastify } from 'fastify';
import type { Status } from '../../archive/status/model.js';
import { causeOf, concerning, naming } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { SECOND } from '../../base/time.js';
import { readSecret } from '../../config/secrets.js';
import { loadPem } from '../../config/trust.js';
import type { ApiConfig, Endpoint } from '../../config/types.js';
import type { ArchiveService } from '../service/service.js';
import type { AccessControl } from './access.js';
import { toHttpError } from './errors.js';
import type { Metrics } from './metrics.js';
import { statusPage } from './page/page.js';

const MAX_CONNECTIONS = 1000;
const HEADERS_TIMEOUT = 10 * SECOND;
/** How long requests in progress may go on after a stop. */
const GRACE = 5 * SECOND;

export interface Served {
  /** Throws if the store cannot be read. */
  status(): Status;
  isReady(): boolean;
  metrics: Metrics;
  log: Log;
  api?: { service: ArchiveService; access: AccessControl };
}

export interface Server {
  url: string;
  close(): Promise<void>;
}

export async function startServer({ host, port }: Endpoint, served: Served): Promise<Server> {
  const { api, log } = served;
  const app = createApp(api?.service.config);
  answerErrors(app, log);
  if (api) {
    const { registerApis } = await import('./apis.js');
    await registerApis(app, api.service, api.access, log);
  }
  registerPages(app, served);
  await app.ready();
  const url = await app.listen({ host, port }).catch((error: unknown) => {
    throw concerning(`cannot listen on ${host}:${port}`, error, 'listen');
  });
  const close = async (): Promise<void> => {
    const timer = setTimeout(() => app.server.closeAllConnections(), GRACE);
    await app.close();
    clearTimeout(timer);
  };
  return { url, close };
}

function createApp(api: ApiConfig | undefined): FastifyInstance {
  const headersTimeout = Math.min(HEADERS_TIMEOUT, api?.limits.idle ?? Infinity);
  const limits = { headersTimeout, connectionsCheckingInterval: SECOND / 2 };
  const ajv = { customOptions: { coerceTypes: false, removeAdditional: false } };
  const app = (
    api?.tls
      ? fastify({ ajv, https: { ...limits, ...tlsOptions(api.tls), handshakeTimeout: headersTimeout } })
      : fastify({ ajv, http: limits })
  ) as FastifyInstance;
  app.server.maxConnections = MAX_CONNECTIONS;
  // Node would send `100 Continue` at once. This way a refusal comes before the client sends its body.
  app.server.on('checkContinue', (request, response) => app.server.emit('request', request, response));
  return app;
}

/** A client certificate is asked for but not required here, since metrics need none. The APIs check for it. */
function tlsOptions({ certificate, key, clientCa }: NonNullable<ApiConfig['tls']>): ServerOptions {
  const ca = clientCa && loadPem(clientCa);
  const options = { cert: readSecret(certificate), key: readSecret(key), ca };
  naming(`${certificate} and ${key}`, () => createSecureContext(options), 'config');
  return { ...options, requestCert: ca !== undefined, rejectUnauthorized: false };
}

function answerErrors(app: FastifyInstance, log: Log): void {
  app.addHook('onSend', (request, reply, _payload, done) => {
    reply.header('x-content-type-options', 'nosniff').header('cache-control', 'no-store');
    // A body that was not read would otherwise be drained, however long and slow it is.
    const hasBody = request.headers['transfer-encoding'] ?? Number(request.headers['content-length'] ?? 0) > 0;
    if (hasBody && !request.raw.complete) reply.header('connection', 'close');
    done();
  });
  app.setErrorHandler((error, request, reply) => {
    const { status, code, message } = toHttpError(error);
    if (status >= 500) {
      log.error({ method: request.method, route: request.routeOptions.url, cause: causeOf(error) }, 'request failed');
    }
    if (status === 401) reply.header('www-authenticate', 'Bearer');
    return reply.code(status).type('application/json').send({ error: { code, message } });
  });
  app.setNotFoundHandler((_request, reply) =>
    reply.code(404).send({ error: { code: 'not-found', message: 'no such route' } }),
  );
  app.removeAllContentTypeParsers();
}

function registerPages(app: FastifyInstance, { status, isReady, metrics }: Served): void {
  const hidden = { schema: { hide: true } };
  app.get('/metrics', hidden, async (_request, reply) =>
    reply.type(metrics.contentType).send(await metrics.render(status())),
  );
  app.get('/healthz', hidden, async () => 'ok\n');
  app.get('/readyz', hidden, async (_request, reply) => (isReady() ? 'ready\n' : reply.code(503).send('not ready\n')));
  app.get('/', hidden, async (_request, reply) =>
    reply
      .type('text/html; charset=utf-8')
      .header(
        'content-security-policy',
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
      )
      .send(statusPage(status(), Date.now())),
  );
}
