import { sendTest } from '../../../archive/notify/notify.js';
import { speaksForService } from '../../../archive/service/user.js';
import { archiveStatus } from '../../../archive/status/status.js';
import { ErsdError } from '../../../base/errors.js';
import { Exit, type GlobalOptions, printResult } from '../../output.js';
import { withSortedArchive } from '../../with-archive.js';

export async function test(options: GlobalOptions): Promise<number> {
  const deliveries = await withSortedArchive(options, (archive, planned) => {
    const { notify, file } = archive.config;
    if (!notify) throw new ErsdError('config', `${file}: no webhook, email or heartbeat is set under "notify"`);
    return sendTest(archive, archiveStatus(archive, { planned }).attention, speaksForService(archive));
  });
  const receivers = deliveries.map(({ receiver, error }) => ({ name: receiver, ok: error === null, error }));
  const needsService = receivers.some(({ error }) => error?.includes('credentials exist only'));
  printResult(options, { receivers }, () => [
    ...receivers.map(({ name, error }) => `${name}: ${error ? `failed: ${error}` : 'sent'}`),
    ...(needsService ? ['"ersd doctor" has the service send a test with its own credentials.'] : []),
  ]);
  return receivers.every(({ ok }) => ok) ? Exit.Done : Exit.Failed;
}
