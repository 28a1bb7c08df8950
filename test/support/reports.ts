// A history of sixteen years, and the reports on it.
import { readFileSync } from 'node:fs';
import { DAY, SimulatedClock, YEAR } from '../../src/base/time.js';
import { reportPage } from '../../src/evidence/report/report.js';
import { Lab } from './lab.js';
import { issueCa, nameOf, startPki } from './pki/pki.js';

export async function history(organization = 'Example Trust Services') {
  const lab = new Lab({}, new SimulatedClock(Date.UTC(2012, 2, 14, 9, 30)));
  const pki = await startPki(lab);
  const root = issueCa('Example Root CA', undefined, lab.clock.now(), { organization });
  lab.write('trust/main.pem', root.pem);
  lab.configure({});
  const rotate = () =>
    pki.rotate({
      issuer: root,
      organization,
      lifetime: 6 * YEAR,
      subject: nameOf('Example Timestamp Unit', organization),
    });
  rotate();
  const file = lab.write('contract.pdf');
  await lab.add([file]);
  const first = lab.export(1);
  for (const kind of ['timestamp', 'hash-tree']) {
    lab.advance((5.2 * YEAR) / DAY);
    rotate();
    await lab.pass(kind);
  }
  lab.advance(900);
  const at = lab.clock.now();
  const report = (record, { name = 'contract.pdf', ...options } = {}) => {
    const result = lab.verifyBytes(record, [file], { policy: undefined, ...options });
    const files = result.files.map((each) => ({ ...each, name }));
    return reportPage({ ...result, files }, { evidence: `${name}.ers`, checkedAt: at, at });
  };
  return { lab, root, first, renewed: lab.export(1), content: readFileSync(file), report };
}
