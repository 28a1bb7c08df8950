// Puts changes in the findings into words. Names from files and certificates must stay text, in a chat and in a mail.

import { hostname } from 'node:os';
import { printable } from '../../base/text.js';
import { describeSubject, type Finding } from '../attention/finding.js';
import type { Changes } from './changes.js';

const SUBJECTS_SHOWN = 5;
const LONGEST_SUBJECT = 400;

export interface Message {
  /** The headline has no name from outside in it but the host's, and so can be a mail's subject. */
  headline: string;
  /** The quoted lines are names and causes. */
  lines: { text: string; isQuoted?: boolean }[];
  attention: Finding[];
}

export function messageFor({ attention, begun, ended }: Changes, configFile: string): Message {
  const codes = attention.map(({ code }) => code).join(', ');
  const state = begun.length > 0 ? 'needs' : 'still needs';
  return {
    headline: `ersd on ${hostname()}${attention.length > 0 ? ` ${state} a person: ${codes}` : ': all is well again'}`,
    lines: [
      ...attention.flatMap((finding) => linesOf(finding, begun.includes(finding.code))),
      ...(ended.length > 0 ? [{ text: '' }, { text: `Ended: ${ended.join(', ')}.` }] : []),
      ...signature(configFile),
    ],
    attention,
  };
}

/** A test carries the findings, so that a program behind the webhook does not take it for their end. */
export function testMessage(attention: Finding[], configFile: string): Message {
  const lines = [{ text: 'This is a test. If you can read it, you will also hear when ersd needs a person.' }];
  return { headline: `ersd on ${hostname()}: a test`, lines: [...lines, ...signature(configFile)], attention };
}

function linesOf({ code, since, message, subjects }: Finding, isNew: boolean): Message['lines'] {
  return [
    { text: '' },
    { text: `${isNew ? 'New: ' : ''}${code}, since ${since.slice(0, 16).replace('T', ' ')} UTC` },
    { text: message },
    ...subjects
      .slice(0, SUBJECTS_SHOWN)
      .map((subject) => ({ text: [...describeSubject(subject)].slice(0, LONGEST_SUBJECT).join(''), isQuoted: true })),
    ...(subjects.length > SUBJECTS_SHOWN ? [{ text: 'There are more, which "ersd status" names.' }] : []),
  ];
}

/** A message ends by naming the configuration, since one host may have several archives. */
function signature(configFile: string): Message['lines'] {
  return [{ text: '' }, { text: 'The configuration of this archive:' }, { text: configFile, isQuoted: true }];
}

export function asPlainText({ headline, lines }: Message): string {
  return [headline, ...lines.map(({ text, isQuoted }) => (isQuoted ? `  ${text}` : text)), '']
    .map(printable)
    .join('\n');
}

/**
 * Chats differ in how they escape, so what could make a link or a mention, or end a quotation, is written as its
 * number.
 */
export function asChatText({ headline, lines }: Message): string {
  const inert = (text: string): string =>
    printable(text).replace(/[`<>@[\]]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return [inert(headline), ...lines.map(({ text, isQuoted }) => (isQuoted ? `\`${inert(text)}\`` : inert(text)))].join(
    '\n',
  );
}
