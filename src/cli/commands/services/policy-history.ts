import { ErsdError } from '../../../base/errors.js';
import { iso } from '../../../base/time.js';
import { numberOption } from '../../arguments.js';
import { Exit, type GlobalOptions, printResult, table, when } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export function history(options: GlobalOptions & { show?: string }): Promise<number> {
  return withArchive(options, ({ store }) => {
    if (options.show !== undefined) {
      const policy = store.policies.get(numberOption('--show', options.show));
      if (!policy) {
        throw new ErsdError('not-found', `no policy has the number ${options.show}; "ersd policy history" lists them`);
      }
      process.stdout.write(store.blobs.get(policy.blobId));
      return Exit.Done;
    }
    const policies = store.policies.all().map(({ id, name, since }) => ({ number: id, name, since: iso(since) }));
    printResult(options, { policies }, () =>
      table([
        ['NUMBER', 'IN FORCE SINCE', 'NAME'],
        ...policies.map(({ number, name, since }) => [number, when(since), name]),
      ]),
    );
    return Exit.Done;
  });
}
