// What an authority says together with an HTTP error.
import { causeOf, codeOf } from '../../base/errors.js';
import { readDer } from '../../codec/der/reader.js';
import { tokenOfResponse } from '../../pki/cms/response.js';

const MAX_READ = 16_384;
const MAX_SHOWN = 200;
/** This many characters of a secret in a row count as an echo of it. */
const ECHO = 8;
const MESSAGE_KEYS = ['detail', 'error_description', 'message', 'error', 'title'];

/**
 * Returns the reason as one short line. There is none if the body has no text, or if it repeats any part of the
 * secrets, as error pages may.
 */
export function reasonIn(body: Buffer, secrets: string[]): string | undefined {
  const text = rejectionIn(body) ?? textIn(body);
  const reason = text
    ?.replace(/\s+/g, ' ')
    .trim()
    .slice(0, MAX_SHOWN + ECHO);
  if (!reason || secrets.some((secret) => isEchoed(secret, reason))) return undefined;
  return reason.length > MAX_SHOWN ? `${reason.slice(0, MAX_SHOWN)}...` : reason;
}

function rejectionIn(body: Buffer): string | undefined {
  try {
    tokenOfResponse(readDer(body));
    return '';
  } catch (error) {
    return codeOf(error).startsWith('tsa-') ? causeOf(error) : undefined;
  }
}

function textIn(body: Buffer): string | undefined {
  const text = body.toString('utf8', 0, MAX_READ).trim();
  if (/[^\P{Cc}\s]/u.test(text)) return undefined;
  if (text.startsWith('{')) return messageIn(text);
  if (!text.startsWith('<')) return text;
  return text.replace(/<(head|script|style)\b.*?(<\/\1>|$)|<[^<>]*>/gis, ' ');
}

function messageIn(json: string): string {
  try {
    const fields = JSON.parse(json) as Record<string, unknown>;
    return MESSAGE_KEYS.map((key) => fields[key]).find((value) => typeof value === 'string') ?? json;
  } catch {
    return json;
  }
}

/** Only letters and digits are compared, since a page may have escaped the rest. */
function isEchoed(secret: string, text: string): boolean {
  const bare = (value: string): string =>
    value.replace(/&#?\w+;|%[\da-f]{2}|\\u[\da-f]{4}|[^a-z\d]/gi, '').toLowerCase();
  const [wanted, shown] = [bare(secret), bare(text)];
  if (wanted.length <= ECHO) return shown.includes(wanted);
  return [...wanted.slice(ECHO - 1)].some((_, at) => shown.includes(wanted.slice(at, at + ECHO)));
}
