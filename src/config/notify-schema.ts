import * as z from 'zod';
import { MINUTE } from '../base/time.js';
import { listOf } from '../base/yaml-values.js';
import type { MailReceiver, NotifyConfig, WebReceiver } from './types.js';
import { address, duration, pathIn, secretIn, wait } from './values.js';

/** A mail address, which may have a name in front: "Archive <archive@example.org>". */
const mailbox = z
  .string()
  .regex(
    /^(?:[^<>,;\p{Cc}]*<[^\s<>@,;]+@[^\s<>@,;]+>|[^\s<>@,;]+@[^\s<>@,;]+)$/u,
    'it must be one mail address, such as archive@example.org',
  );

const mailServer = z
  .string()
  .refine(
    (text) => URL.canParse(text) && /^smtps?:\/\/[^/?#]+\/?$/i.test(text),
    'it must be an address such as smtps://mail.example.org, or smtp://localhost:25',
  );

export function notifySchema(folder: string): z.ZodType<NotifyConfig> {
  return z
    .strictObject({
      webhook: webReceiver(folder).optional(),
      email: mailReceiver(folder).optional(),
      heartbeat: webReceiver(folder).optional(),
      // "1m" is a minute, and would be typed here only by someone who means a month.
      remind: duration
        .refine((value) => value >= 30 * MINUTE, 'it must be at least 30m; a month is 30d')
        .prefault('1d'),
      timeout: wait.prefault('10s'),
    })
    .refine(
      ({ webhook, email, heartbeat }) => webhook ?? email ?? heartbeat,
      'give a webhook, an email or a heartbeat',
    );
}

function webReceiver(folder: string): z.ZodType<WebReceiver> {
  return z
    .strictObject({
      url: address.optional(),
      urlFile: secretIn(folder).optional(),
      ca: pathIn(folder).optional(),
      proxy: address.optional(),
    })
    .refine(({ url, urlFile }) => !url !== !urlFile, 'give either url or urlFile');
}

function mailReceiver(folder: string): z.ZodType<MailReceiver> {
  return z
    .strictObject({
      smtp: mailServer,
      from: mailbox,
      to: listOf(mailbox).refine((list) => list.length > 0, 'the list is empty'),
      username: z.string().optional(),
      passwordFile: secretIn(folder).optional(),
      ca: pathIn(folder).optional(),
    })
    .refine(
      ({ username, passwordFile }) => !username === !passwordFile,
      'give both username and passwordFile, or neither',
    );
}
