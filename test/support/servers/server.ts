import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A server on loopback. What the handler returns is the reply's body; with nothing, the reply is left to it. */
export async function serve(handler, tls?) {
  const requests = [];
  const listener = async (request, response) => {
    const body = await buffer(request);
    requests.push({ url: request.url, headers: request.headers, body });
    const reply = await handler(body, request, response);
    if (reply !== undefined) response.end(reply);
  };
  const server = tls ? createTlsServer(tls, listener) : createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${server.address().port}`;
  const stop = () => {
    server.close();
    server.closeAllConnections();
  };
  onTestFinished(stop);
  return { url: `http${tls ? 's' : ''}://${host}`, host, requests, stop };
}

/** An address on loopback that was ours a moment ago, and where nothing listens now. */
export async function deadServer() {
  const server = await serve(() => '');
  server.stop();
  return server;
}
