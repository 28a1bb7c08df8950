import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { groupBy } from '../../../base/collections.js';
import { ErsdError, naming } from '../../../base/errors.js';
import { writeAtomically } from '../../../base/files.js';
import { count } from '../../../base/text.js';
import { iso, type Time } from '../../../base/time.js';
import type { Archive } from '../../../context/archive.js';
import { withReport } from '../../../context/run.js';
import { isQualified, periodAt, territoryCode } from '../../../pki/lists/model.js';
import type { ListedServices } from '../../../pki/lists/services.js';
import { readableCertificates } from '../../../pki/x509/certificate.js';
import { filesOf } from '../../../store/trust/lists.js';
import { refreshLists } from '../../../trust/lists/refresh.js';
import { listStatuses, listWarnings } from '../../../trust/lists/status.js';
import { caution, Exit, type GlobalOptions, printResult, table } from '../../output.js';
import { withArchive } from '../../with-archive.js';

interface Options extends GlobalOptions {
  refresh?: boolean;
  save?: string;
}

interface QualifiedService {
  territory: string;
  provider: string;
  service: string;
  since: string;
  /** When the last of its listed certificates expires. */
  until: string;
  addresses: string[];
}

export async function list(options: Options, territories: string[]): Promise<number> {
  const wanted = territories.map(territoryCode);
  const result = await withArchive(options, async (archive) => {
    const { config, store, clock } = archive;
    if (config.trustedLists.length === 0) {
      throw new ErsdError(
        'config',
        `${config.file}: no trusted list is configured; add "trustedLists: [{ eu: true }]"`,
      );
    }
    await refreshLists(withReport(archive), options.refresh ? 'all' : 'failed');
    const lists = listStatuses(archive);
    const unknown = wanted.filter((code) => !lists.some(({ territory }) => territory === code));
    caution([...listWarnings(archive), ...unknown.map((code) => `"trustedLists" brings no list of ${code}`)]);
    const services = qualifiedIn(store.lists.services(config.trustedLists)?.lists ?? [], clock.now()).filter(
      ({ territory }) => wanted.length === 0 || wanted.includes(territory),
    );
    return { lists, services, saved: options.save === undefined ? [] : save(archive, options.save) };
  });
  const { lists, services, saved } = result;
  printResult(options, result, () => [
    ...[...groupBy(services, ({ territory }) => territory)].flatMap(([territory, found]) => [
      `${territory}: ${count(found.length, 'qualified timestamp service')}`,
      ...table(
        found.map(({ provider, service, until, addresses }) => [
          `until ${until.slice(0, 10)}`,
          [`${provider}: ${service}`, ...addresses].join('  '),
        ]),
        '  ',
      ),
    ]),
    ...(services.length === 0 ? ['The lists grant no qualified timestamp service today.'] : []),
    ...(options.save === undefined ? [] : [`Wrote ${count(saved.length, 'list')} to ${options.save}.`]),
  ]);
  return lists.some(({ error }) => error) ? Exit.Failed : Exit.Done;
}

/** A service often stays granted after its certificates have expired, but then it can make no more timestamps. */
function qualifiedIn(lists: ListedServices['lists'], now: Time): QualifiedService[] {
  const found = lists.flatMap(({ territory, services }) =>
    services.flatMap((service) => {
      const { name, provider, addresses, certificates } = service;
      const period = periodAt(service, now);
      if (!period || !isQualified(period)) return [];
      const parsed = readableCertificates(certificates.map(({ base64 }) => Buffer.from(base64, 'base64')));
      const until = Math.max(...parsed.map(({ notAfter }) => notAfter));
      return until < now
        ? []
        : { territory, provider, service: name, since: iso(period.since), until: iso(until), addresses };
    }),
  );
  return found.sort((a, b) => a.territory.localeCompare(b.territory) || a.provider.localeCompare(b.provider));
}

/** Saves the lists in force, and the earlier issues that proofs have relied on. */
function save({ store: { lists }, config }: Pick<Archive, 'config' | 'store'>, folder: string): string[] {
  const current = config.trustedLists.flatMap((source) => lists.slotsOf(source).flatMap(filesOf));
  const editions = [...current.flatMap((id) => lists.list(id) ?? []), ...lists.kept()];
  naming(folder, () => mkdirSync(folder, { recursive: true }), 'unwritable');
  return [...new Map(editions.map((edition) => [edition.id, edition])).values()].map((edition) => {
    const { territory, sequence, id } = edition;
    const path = join(folder, `${territory.replace(/[^A-Z]/g, '').slice(0, 8)}-${sequence}-${id.slice(0, 8)}.xml`);
    writeAtomically(path, lists.file(edition));
    return path;
  });
}
