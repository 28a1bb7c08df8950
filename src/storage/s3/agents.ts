// The connections to an object store, which go by the configured proxy and root.

import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { type ConnectionOptions, checkServerIdentity, type PeerCertificate } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';

const POOL = { keepAlive: true, maxSockets: Infinity };

export function agentsFor(
  proxy: string | undefined,
  ca: ConnectionOptions['ca'],
): Record<'httpAgent' | 'httpsAgent', http.Agent> {
  if (!proxy) return { httpAgent: new http.Agent(POOL), httpsAgent: new https.Agent({ ...POOL, ca }) };
  return { httpAgent: new ForwardingAgent(proxy, POOL), httpsAgent: new TunnelAgent(proxy, ca) };
}

class ForwardingAgent extends HttpProxyAgent<string> {
  /** The library would resolve dots in the path, which are plain characters in a key. */
  override setRequestProps(...[request, options]: Parameters<HttpProxyAgent<string>['setRequestProps']>): void {
    const { path } = request;
    super.setRequestProps(request, options);
    if (path.startsWith('/')) request.path = new URL(request.path).origin + path;
  }
}

class TunnelAgent extends HttpsProxyAgent<string> {
  constructor(
    proxy: string,
    private readonly ca: ConnectionOptions['ca'],
  ) {
    super(proxy, POOL);
  }

  override connect(...[request, options]: Parameters<HttpsProxyAgent<string>['connect']>): Promise<Socket> {
    const tls = {
      ca: this.ca,
      // Inside the tunnel, a store that is named by its IP address would be taken for localhost.
      checkServerIdentity: (_: string, certificate: PeerCertificate): Error | undefined =>
        checkServerIdentity(options.host ?? '', certificate),
    };
    return super.connect(request, { ...options, ...tls });
  }
}
