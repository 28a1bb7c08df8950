// An authority that wants a password, and a webhook that writes down what it is told. Both are on loopback.
import { appendFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { systemClock, YEAR } from '/usr/lib/ersd/dist/base/time.js';
import { developmentTransport, setUpDevelopmentAuthority } from '/usr/lib/ersd/dist/tsa/development/authority.js';

const authority = { name: 'test', algorithm: 'ecdsa-p256', lifetime: 5 * YEAR };
setUpDevelopmentAuthority('/opt/authority', authority);
const stamp = developmentTransport('/opt/authority', authority, systemClock, 'sha256');

createServer(async (request, response) => {
  const body = await buffer(request);
  if (request.url === '/hook') response.end(appendFileSync('/opt/told', `${body}\n`));
  else if (request.headers.authorization === `Basic ${btoa('archive:sesame')}`) response.end(await stamp(body));
  else response.writeHead(401).end();
}).listen(8000, '127.0.0.1', () => appendFileSync('/opt/told', ''));
