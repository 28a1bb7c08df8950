import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { expect } from 'vitest';
import { Lab } from './lab.js';
import { eventually } from './process.js';

export const TOKENS = { write: 'writer-secret', read: 'reader-secret', other: 'other-secret' };

export function apiLab(api = {}, settings = {}) {
  const tokens = Object.keys(TOKENS).map((name) => ({
    name: `${name}-client`,
    file: `${name}.token`,
    role: name === 'read' ? 'read' : 'write',
  }));
  const lab = Lab.real({ api: { tokens, batch: { delay: '100ms' }, ...api }, ...settings });
  for (const [name, token] of Object.entries(TOKENS)) lab.write(`${name}.token`, `${token}\n`);
  return lab;
}

export async function startApi(lab = apiLab()) {
  const daemon = await lab.daemon();
  const call = async (method, path, { as = 'write', json = undefined, body = undefined, headers = {} } = {}) => {
    const type = json !== undefined ? 'application/json' : body !== undefined ? 'application/octet-stream' : undefined;
    const response = await fetch(daemon.url + path, {
      method,
      headers: {
        ...(as && { authorization: `Bearer ${TOKENS[as] ?? as}` }),
        ...(type && { 'content-type': type }),
        ...headers,
      },
      body: json === undefined ? body : JSON.stringify(json),
      duplex: 'half',
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    return {
      status: response.status,
      headers: response.headers,
      bytes,
      json: response.headers.get('content-type')?.includes('json') ? JSON.parse(bytes.toString()) : undefined,
    };
  };
  const stamped = (id) =>
    eventually(async () => expect((await call('GET', `/v1/records/${id}`)).json.state).toBe('protected'));
  const storedFiles = () =>
    readdirSync(lab.path('objects'), { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());

  /** A connection that the test writes HTTP to by hand. */
  const raw = (head) => {
    const socket = connect(Number(new URL(daemon.url).port), '127.0.0.1').on('error', () => {});
    const state = { received: '', socket, closed: new Promise((resolve) => socket.on('close', resolve)) };
    socket.on('data', (chunk) => {
      state.received += chunk.toString('latin1');
    });
    socket.write(head.replaceAll('\n', '\r\n'));
    return state;
  };
  return { lab, daemon, call, stamped, storedFiles, raw };
}
