// What both APIs share: tokens, the rate limit and the OpenAPI document.
import rateLimit from '@fastify/rate-limit';
import swagger from '@fastify/swagger';
import type { FastifyInstance } from 'fastify';
import { packageVersion } from '../../base/files.js';
import type { Log } from '../../base/log.js';
import { SECOND } from '../../base/time.js';
import type { ArchiveService } from '../service/service.js';
import type { AccessControl } from './access.js';
import { jsonApi } from './json-api.js';
import { ltapRoute } from './ltap-route.js';

export async function registerApis(
  app: FastifyInstance,
  service: ArchiveService,
  access: AccessControl,
  log: Log,
): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'ersd',
        version: packageVersion(),
        description: 'Hands data to the archive and gets evidence records back.',
      },
      components: { securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } } },
      security: [{ bearer: [] }],
    },
  });
  await app.register(async (guarded) => {
    guarded.removeAllContentTypeParsers();
    guarded.addHook('onRequest', async (request) => {
      request.client = access.authenticate(request.raw);
    });
    await guarded.register(rateLimit, { global: false });
    guarded.addHook(
      'onRequest',
      guarded.rateLimit({
        max: service.config.limits.rate,
        timeWindow: SECOND,
        keyGenerator: ({ client }) => client.name,
      }),
    );
    guarded.get('/v1/openapi.json', { schema: { hide: true } }, async () => app.swagger());
    await guarded.register(async (scope) => jsonApi(scope, service));
    await guarded.register(async (scope) => ltapRoute(scope, service, log));
  });
}
