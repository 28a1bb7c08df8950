// Delivers one message to one receiver, within the time limit. No error repeats an address or a password.

import { unescape as percentDecoded } from 'node:querystring';
import { causeOf, ErsdError, required, saysNoTls } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { printable } from '../../base/text.js';
import { readSecret } from '../../config/secrets.js';
import { loadPem } from '../../config/trust.js';
import type { MailReceiver, NotifyConfig, WebReceiver } from '../../config/types.js';
import { address, isLoopback } from '../../config/values.js';
import { exchange } from '../../net/http.js';
import { reasonIn } from '../../net/tsa/reason.js';
import type { Receiver } from './ledger.js';
import { asChatText, asPlainText, type Message } from './message.js';

/** The server refused some recipients. The others have had the mail. */
export class PartlySent extends ErsdError {
  constructor(readonly refused: string[]) {
    super('notify', `the server refuses mail for ${refused.join(', ')}`);
  }
}

interface Limits {
  timeout: number;
  signal?: AbortSignal;
}

/** The heartbeat is only called, and gets no message. */
export function send(notify: NotifyConfig, receiver: Receiver, message: Message, signal?: AbortSignal): Promise<void> {
  const limits = { timeout: notify.timeout, signal };
  if (receiver === 'email') return mail(required(notify.email, 'the mail server'), message, limits);
  const body = { text: asChatText(message), attention: message.attention };
  return call(required(notify[receiver], `the ${receiver}`), receiver === 'webhook' ? body : undefined, limits);
}

async function call(
  { url: given, urlFile = '', ca, proxy }: WebReceiver,
  json: object | undefined,
  limits: Limits,
): Promise<void> {
  const url = given ?? readSecret(urlFile);
  if (!address.safeParse(url).success)
    throw new ErsdError('config', `${urlFile}: it must hold an http or https address`);
  const { status } = await exchange({
    url,
    ...(json && { body: Buffer.from(JSON.stringify(json)), headers: { 'content-type': 'application/json' } }),
    tls: { ca: ca && loadPem(ca) },
    proxy,
    limit: MIB,
    ...limits,
  });
  if (status < 300) return;
  const hint = status < 400 ? '; redirects are not followed, so configure the new address' : '';
  throw new ErsdError('notify', `HTTP status ${status}${hint}`);
}

async function mail(receiver: MailReceiver, message: Message, { timeout, signal }: Limits): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const { protocol, hostname, port } = new URL(receiver.smtp);
  const host = hostname.replace(/^\[|]$/g, '');
  const secure = protocol === 'smtps:';
  const auth = loginOf(receiver);
  // A mail server on this host mostly has a certificate of its own making, and nobody is in between.
  const isLocal = !secure && isLoopback(host) && !receiver.ca;
  const plainPort = auth ? 587 : 25;
  const transport = createTransport({
    host,
    port: Number(port) || (secure ? 465 : plainPort),
    secure,
    auth,
    requireTLS: !isLocal && (auth ?? receiver.ca) !== undefined,
    tls: { ca: receiver.ca && loadPem(receiver.ca), rejectUnauthorized: !isLocal },
    socketCloseTimeout: 0,
  });
  const deadline = AbortSignal.timeout(timeout);
  const { rejected } = await transport
    .sendMail({
      from: receiver.from,
      to: receiver.to,
      subject: printable(message.headline),
      text: asPlainText(message),
      headers: { 'Auto-Submitted': 'auto-generated' },
      signal: AbortSignal.any([deadline, ...(signal ? [signal] : [])]),
    })
    .catch((error: unknown) => {
      if (deadline.aborted) throw new ErsdError('timeout', `the mail was not taken within ${timeout / 1000} s`);
      throw new ErsdError('notify', withoutSecrets(error, auth));
    });
  if (rejected.length > 0) throw new PartlySent(rejected.map(String));
}

interface Login {
  user: string;
  pass: string;
}

function loginOf({ smtp, username: user, passwordFile }: MailReceiver): Login | undefined {
  if (user && passwordFile) return { user, pass: readSecret(passwordFile) };
  const { username, password } = new URL(smtp);
  return username ? { user: percentDecoded(username), pass: percentDecoded(password) } : undefined;
}

/** A server may repeat what it was sent. */
function withoutSecrets(error: unknown, login: Login | undefined): string {
  const encoded = (text: string): string => Buffer.from(text).toString('base64');
  const secrets = login?.pass ? [login.pass, encoded(login.pass), encoded(`\0${login.user}\0${login.pass}`)] : [];
  if (saysNoTls(causeOf(error))) return 'the server does not speak TLS on that port; try the address with smtp://';
  return reasonIn(Buffer.from(causeOf(error)), secrets) ?? 'the server refuses the login or the mail';
}
