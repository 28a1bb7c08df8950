// Makes the sockets for ioredis, also for the connections that BullMQ derives from ours.

import { createConnection, type Socket } from 'node:net';
import { type ConnectionOptions, connect } from 'node:tls';
import { AbstractConnector, type RedisOptions } from 'ioredis';

/** For how long a socket that is being closed may still send. */
const LINGER = 100;

/** `closed` ends every socket, and any that is opened afterwards. */
export function connectorFor(closed?: AbortSignal): RedisOptions['Connector'] {
  return class extends AbstractConnector {
    constructor(private readonly options: unknown) {
      super(LINGER);
    }

    async connect(): Promise<Socket> {
      const { host, port, tls } = this.options as { host: string; port: number; tls?: ConnectionOptions };
      const socket = tls ? connect({ host, port, ...tls }) : createConnection({ host, port });
      const destroy = (): void => void socket.destroy();
      this.connecting = true;
      this.stream = socket;
      this.firstError = undefined;
      // ioredis listens for one error only. TLS may report a second, which would end the process.
      socket.on('error', (error) => {
        this.firstError ??= error;
      });
      if (closed?.aborted) destroy();
      closed?.addEventListener('abort', destroy);
      return socket.on('close', () => closed?.removeEventListener('abort', destroy));
    }
  };
}
