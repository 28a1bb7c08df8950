import { serve } from './server.js';

/** A webhook and a heartbeat on loopback. `failing` has the paths that answer with an error, and `hanging` those that never do. */
export async function startReceivers() {
  const receivers = { messages: [], beats: 0, failing: new Set(), hanging: new Set() };
  const server = await serve((body, { url }, response) => {
    const [, name] = url.split('/');
    if (receivers.hanging.has(name)) return undefined;
    if (receivers.failing.has(name)) return void response.writeHead(503).end(`no such hook as ${url}`);
    if (name === 'hook') receivers.messages.push(JSON.parse(body));
    else receivers.beats++;
    return 'ok';
  });
  return Object.assign(receivers, {
    requests: server.requests,
    webhook: { url: `${server.url}/hook/a-secret-path` },
    heartbeat: { url: `${server.url}/beat/a-secret-path` },
    /** The codes of each message so far. */
    told: () => receivers.messages.map(({ attention }) => attention.map(({ code }) => code).join()),
  });
}
