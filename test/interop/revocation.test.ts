import { describe, expect, it } from 'vitest';
import { DAY, iso } from '../../src/base/time.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';
import { allOk, javaCheck } from './java.js';
import { startOpenssl } from './openssl.js';

describe.each(['asn1', 'xml'])('with OpenSSL as CA, authority and responder, an %s record', (syntax) => {
  async function protectedRecord() {
    const lab = Lab.real({ syntax });
    const pki = await startOpenssl(lab, { days: 30 });
    const [file] = lab.files(3);
    expect(await lab.json('add', 'data')).toMatchObject({ added: 3, errors: [] });
    const verify = async (...args) => {
      await lab.cli('export', file, '--out', 'record');
      return lab.json('verify', 'record', file, '--trust', pki.file('root.pem'), ...args);
    };
    return { lab, pki, file, verify };
  }

  it('renewed three times verifies with all servers stopped and the early certificates expired', async () => {
    const { lab, pki, file, verify } = await protectedRecord();
    for (const [days, force] of [
      [200, []],
      [300, ['--force', 'hash-tree']],
      [3000, ['--force', 'timestamp']],
    ] as const) {
      await pki.rotate(days);
      lab.configure({ tsa: [{ ...lab.settings.tsa[0], retries: days }] });
      expect((await lab.json('renew', ...force)).renewals).toHaveLength(1);
    }
    pki.server.stop();
    const result = await verify('--at', iso(Date.now() + 1000 * DAY));
    expect(result.verdict).toBe('valid');
    expect(shapeOf(result)).toBe('sha256:2 sha512:2');
    const checker = javaCheck(syntax === 'asn1' ? 'BouncyCastleCheck' : 'SantuarioCheck', lab);
    checker.add(lab.read('record'), [file]);
    expect(await checker.run()).toEqual(allOk(1));
  });

  it('is not valid after a key compromise that came before its renewal', async () => {
    const { lab, pki, verify } = await protectedRecord();
    await pki.revoke('tsa1', 'keyCompromise');
    await pki.rotate(3000);
    expect(await lab.json('renew')).toMatchObject({ timestampRenewed: 3 });
    const result = await verify();
    expect(result.verdict).toBe('indeterminate');
    expect(codesOf(result)).toEqual(['key-compromise']);
    expect(lab.status().lapsed).toBe(3);
  });

  it('stays valid after a key compromise that came later', async () => {
    const { lab, pki, verify } = await protectedRecord();
    await pki.rotate(3000);
    expect(await lab.json('renew', '--force', 'timestamp')).toMatchObject({ timestampRenewed: 3 });
    // OpenSSL counts whole seconds, and a compromise in the second of the renewal might have come first.
    await lab.clock.sleep(1100);
    await pki.revoke('tsa1', 'keyCompromise');
    expect(await lab.json('renew')).toMatchObject({ timestampRenewed: 0 });
    expect((await verify()).verdict).toBe('valid');
    expect((await verify('--online')).verdict).toBe('valid');
  });
});
