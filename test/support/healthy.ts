import { Lab } from './lab.js';
import { startPki } from './pki/pki.js';

export const ORGANIZATION = 'Example Trust';

/** An archive with nothing for a person: an authority that is not the development one, and two watched files with records. */
export async function healthyArchive(settings = {}, clock?) {
  const lab = new Lab({ watch: ['data'], watchSettle: '0s', ...settings }, clock);
  const pki = await startPki(lab, { via: 'ocsp', tsa: { retries: 0 } });
  const rotate = (options = {}) => pki.rotate({ organization: ORGANIZATION, ...options });
  rotate();
  const files = lab.files(2);
  await lab.pass();
  return { lab, pki, rotate, files, codes: () => lab.status().attention.map(({ code }) => code) };
}
