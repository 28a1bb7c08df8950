import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { DAY, day } from '../../src/base/time.js';
import { CANONICALIZATION_NAMES } from '../../src/codec/xml/methods.js';
import { parse } from '../../src/index.js';
import { loadPolicy } from '../../src/policy/read.js';
import { policyAsXml } from '../../src/policy/write.js';
import { asFormat2 } from '../support/earlier.js';
import { foreignXml } from '../support/foreign-xml.js';
import { development, Lab, policyWith } from '../support/lab.js';
import { REASON, startPki } from '../support/pki/pki.js';
import { eventually, tool } from '../support/process.js';
import { describeShared, recordCases, shared, sharedJson } from '../support/shared.js';
import { allOk, javaCheck } from './java.js';
import { startOpenssl } from './openssl.js';

/** Hands every record to the checker as it is now, and again after each renewal. Returns how many that makes. */
async function afterEachRenewal(
  lab,
  checker,
  kinds = ['timestamp', 'timestamp', 'hash-tree', 'timestamp', 'hash-tree'],
) {
  const { records } = lab.status();
  for (const kind of [undefined, ...kinds]) {
    if (kind) {
      expect(await lab.pass(kind)).toMatchObject({
        errors: [],
        blocked: 0,
        tsaRequests: expect.toSatisfy((count) => count > 0),
      });
    }
    for (let id = 1; id <= records; id++) checker.add(lab.export(id), lab.show(id).paths);
  }
  return records * (kinds.length + 1);
}

describe('Bouncy Castle', () => {
  it('accepts our records under an OpenSSL authority, after each renewal, and not with other data', async () => {
    const lab = Lab.real();
    await startOpenssl(lab);
    for (const leaves of [1, 2, 3, 5, 7]) await lab.add(lab.files(leaves, `batch${leaves}`));
    await lab.add(['a', 'b', 'c'].map((name) => lab.write(`duplicates/${name}`, 'the same')));
    await lab.add(lab.files(3, 'group'), { group: true });
    await lab.add([lab.write('twins/a', 'twin'), lab.write('twins/b', 'twin'), lab.write('twins/c')], { group: true });
    await lab.add([lab.write('encrypted')], { encryption: { type: '2.999.3', value: Buffer.from('key 7') } });
    const checker = javaCheck('BouncyCastleCheck', lab);
    const count = await afterEachRenewal(lab, checker);
    checker.add(lab.export(2, { withPolicy: true }), lab.show(2).paths);
    checker.add(lab.export(2), [lab.write('other')]);
    expect(await checker.run()).toEqual([...allOk(count + 1), expect.stringContaining('Exception')]);
  });

  it('accepts a record that carries later news of a signer', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab, { via: 'crl' });
    await lab.add(lab.files(1));
    pki.revoke(REASON.certificateHold);
    lab.configure({ tsa: [development()] });
    await lab.pass();
    const held = lab.export(1);
    pki.reinstate();
    pki.statusSkew = 2000;
    await lab.pass();
    const checker = javaCheck('BouncyCastleCheck', lab);
    checker.add(lab.export(1), lab.show(1).paths);
    expect(lab.export(1).length).toBeGreaterThan(held.length);
    expect(await checker.run()).toEqual(['ok']);
  });

  it("accepts the development authority's signatures of each kind that it knows", async () => {
    const lab = Lab.real();
    const checker = javaCheck('BouncyCastleCheck', lab);
    const algorithms = ['ecdsa-p384', 'ecdsa-brainpool256', 'rsa-2048', 'rsa-pss-3072', 'ed25519'];
    for (const algorithm of algorithms) {
      lab.configure({ tsa: [development({ algorithm })] });
      await lab.add([lab.write(algorithm)]);
      checker.add(lab.export(lab.path(algorithm)), [lab.path(algorithm)]);
    }
    expect(await checker.run()).toEqual(allOk(algorithms.length));
  });
});

describeShared("other software's records", () => {
  const withData = (syntax) =>
    recordCases().filter(
      (entry) => entry.syntax === syntax && entry.integrity === 'intact' && !entry.disputed && entry.data.length > 0,
    );

  /** Whatever the other verifier accepted as it came, it must still accept once ersd has renewed it. */
  async function stillAccepted(syntax, program, atLeast) {
    const lab = Lab.real();
    await startOpenssl(lab);
    const before = javaCheck(program, lab);
    for (const { record, data } of withData(syntax)) before.add(readFileSync(record), data);
    const verdicts = await before.run();
    const accepted = withData(syntax).filter((_, index) => verdicts[index] === 'ok');
    expect(accepted.length).toBeGreaterThanOrEqual(atLeast);
    for (const { record, data } of accepted) expect((await lab.import(record, data)).failed).toEqual([]);
    const after = javaCheck(program, lab);
    const count = await afterEachRenewal(lab, after, ['timestamp', 'hash-tree', 'timestamp']);
    expect(await after.run()).toEqual(allOk(count));
    return after.files();
  }

  it('pass Bouncy Castle after both renewals', () => stillAccepted('asn1', 'BouncyCastleCheck', 20).then(() => {}));

  it('pass Bouncy Castle with their first dates after an upgrade, a lost host and both renewals by the daemon', async () => {
    const old = Lab.real({ digests: ['sha3-512'], backup: { to: 'copies' } });
    const before = javaCheck('BouncyCastleCheck', old);
    for (const { record, data } of withData('asn1')) before.add(readFileSync(record), data);
    const verdicts = await before.run();
    const accepted = withData('asn1').filter((_, index) => verdicts[index] === 'ok');
    const ends = (names, until) => Object.fromEntries(names.map((name) => [name, until]));
    const digests = ['sha1', 'sha224', 'sha256', 'sha384', 'sha512', 'ripemd160', 'sha3-224', 'sha3-256', 'sha3-384'];
    // The policy ends RSA, which the foreign tokens have, and then every digest that a tree of theirs has.
    const soon = day(Date.now() + 10 * DAY);
    old.configure({ tsa: [development({ algorithm: 'ed25519' })] });
    old.setPolicy({ ...ends(digests, null), rsa: soon, ecdsa: soon });
    for (const { record, data } of accepted) expect((await old.cli('import', record, ...data)).status).toBe(0);
    const firstDates = (lab) =>
      lab.list().then((all) => all.map(({ id }) => lab.verifyBytes(lab.export(id), []).existedAt));
    const dates = await firstDates(old);
    await old.close();
    renameSync(asFormat2(old.path('ersd.db'), old.path('format-2.db')), old.path('ersd.db'));

    const { file } = await old.json('backup');
    const lab = Lab.real();
    const backup = lab.write('backup.db', readFileSync(file));
    rmSync(old.folder, { recursive: true });
    const { config, records, needs } = await lab.json('restore', backup, '--into', 'restored');
    expect(records).toEqual(dates.length);
    expect(needs).toEqual([]);
    const settings = parseYaml(readFileSync(config, 'utf8'));
    lab.configure({ ...settings, backup: undefined, listen: lab.settings.listen });

    const daemon = await lab.daemon();
    expect(await daemon.logged('pass finished')).toMatchObject({ timestampRenewed: records });
    const others = (await lab.list()).filter(({ digest }) => digest !== 'sha3-512').length;
    writeFileSync(settings.policy, policyWith({ ...ends(digests, soon), rsa: soon, ecdsa: soon }));
    await eventually(async () => expect(await daemon.metric('ersd_renewals_total{kind="hash-tree"}')).toBe(others));
    await daemon.stop();
    const after = javaCheck('BouncyCastleCheck', lab);
    for (let id = 1; id <= records; id++) after.add(lab.export(id), lab.show(id).paths);
    expect(others).toBeGreaterThanOrEqual(20);
    expect(await after.run()).toEqual(allOk(records));
    expect(await firstDates(lab)).toEqual(dates);
  });

  it('pass Bouncy Castle as bare tokens that were imported and renewed, BER ones too', async () => {
    const lab = Lab.real({ trust: [shared('corpus/tokens/sigstore.chain.pem')] });
    // Sigstore's carries no certificate, and Bouncy Castle refuses Certum's unsorted attributes as they come.
    const tokens = sharedJson('corpus/tokens/manifest.json').filter(
      ({ id, data }) => data && !['sigstore', 'certum'].includes(id),
    );
    for (const { token, data } of tokens) {
      await lab.import(shared('corpus/tokens', token), [shared('corpus/tokens', data)]);
    }
    const checker = javaCheck('BouncyCastleCheck', lab);
    const count = await afterEachRenewal(lab, checker, ['timestamp', 'hash-tree']);
    expect(count).toEqual(tokens.length * 3);
    expect(await checker.run()).toEqual(allOk(count));
  });

  it('pass Santuario and the schema after both renewals', async () => {
    await tool('xmllint', [
      '--noout',
      '--nonet',
      '--schema',
      shared('specs/schemas/rfc6283_ers.xsd'),
      ...(await stillAccepted('xml', 'SantuarioCheck', 8)),
    ]);
  });
});

describeShared('our XML records', () => {
  const validate = (files, schema = 'rfc6283_ers.xsd') =>
    tool('xmllint', ['--noout', '--nonet', '--schema', shared('specs/schemas', schema), ...files]);

  it('have the hashes that Santuario computes, and are valid by the schema', async () => {
    const lab = Lab.real({ syntax: 'xml' });
    await startOpenssl(lab);
    const document =
      '<?xml version="1.0"?>\r\n<?pi x?><!-- c --><a xmlns:u="urn:u" xml:lang="de" z="&#9;" b=\'"\'><![CDATA[<ö>]]><u:b/><c xmlns=""/></a>\n';
    for (const canonicalization of CANONICALIZATION_NAMES) {
      lab.configure({ canonicalization });
      await lab.add([lab.write(`${canonicalization}/a.xml`, document), ...lab.files(2, canonicalization)]);
    }
    await lab.add([lab.write('alone')], {
      encryption: { type: '2.16.840.1.101.3.4.1.46', value: Buffer.from('key 7') },
    });
    await lab.add([lab.write('group/a.xml', document), lab.write('group/b')], { group: true });
    const checker = javaCheck('SantuarioCheck', lab);
    const count = await afterEachRenewal(lab, checker);
    checker.add(lab.export(1, { withPolicy: true }), lab.show(1).paths);
    checker.add(lab.export(2), [lab.write('other')]);
    expect(await checker.run()).toEqual([...allOk(count + 1), expect.stringContaining('Exception')]);
    await validate(checker.files());
  });

  it('continue foreign ones in every context', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab, { via: 'ocsp' });
    const records = await foreignXml(lab, pki, lab.write('data', 'data'));
    for (const [index, record] of records.entries()) {
      await lab.import(lab.write(`${index}.er.xml`, record), [lab.write(`data${index}`, 'data')]);
    }
    const checker = javaCheck('SantuarioCheck', lab);
    const count = await afterEachRenewal(lab, checker);
    expect(await checker.run()).toEqual(allOk(count));
    // The dialects with xml: attributes or a prefix list break the schema from the start.
    await validate(checker.files().filter((file) => !/xml:lang|PrefixList/.test(readFileSync(file, 'utf8'))));
  });

  it('store a policy that is valid by the schema of RFC 5698', async () => {
    expect(await validate([Lab.real().write('policy.xml', policyAsXml(loadPolicy(), 0))], 'rfc5698.xsd')).toBe('');
  });
});

describe('OpenSSL', () => {
  it.each(['ecdsa-p256', 'rsa-2048'])("verifies the development authority's %s tokens", async (algorithm) => {
    const lab = Lab.real({ tsa: [development({ algorithm })] });
    const [file] = lab.files(1);
    await lab.add([file]);
    const token = lab.write('token', parse(lab.export(1))[0].chains[0].timestamps[0].token);
    const root = lab.path(`development-authority/dev-${algorithm}-root.pem`);
    expect(
      await tool('openssl', ['ts', '-verify', '-token_in', '-in', token, '-data', file, '-CAfile', root]),
    ).toContain('Verification: OK');
    expect(await tool('openssl', ['x509', '-in', root, '-noout', '-subject'])).toContain('its stamps prove nothing');
  });

  it.each([
    { key: 'rsa', caKey: 'ed25519', ess: 'sha1' },
    { key: 'brainpool', caKey: 'ed448' },
    { key: 'p521', caKey: 'rsa', ess: 'sha512' },
  ])('makes tokens and paths that we verify: $key under $caKey', async (options) => {
    const lab = Lab.real({ digests: ['sha3-256'] });
    await startOpenssl(lab, options);
    expect(await lab.add(lab.files(1))).toMatchObject({ stamped: 1, errors: [], warnings: [] });
    expect(lab.verify(1)).toMatchObject({ verdict: 'valid', warnings: [] });
  });

  it.each([
    ['enveloping', ['-nodetach']],
    ['streamed', ['-nodetach', '-stream']],
    ['detached', []],
  ])('still verifies its %s signature with our record inside', async (kind, options) => {
    const lab = Lab.real();
    const { openssl, issue } = await startOpenssl(lab);
    await issue('author', 'ca', 'tls', 10);
    const [content, signature, result] = [lab.write('content'), lab.path('a.p7'), lab.path('b.p7')];
    await openssl(
      'cms -sign -binary -outform DER -signer author.pem -inkey author.key -in',
      content,
      '-out',
      signature,
      ...options,
    );
    const detached = kind === 'detached' ? [content] : [];
    await lab.add([signature, ...detached], { group: true });
    await lab.pass('hash-tree');
    await lab.cli('export', '1', '--into', signature, '--out', result);
    expect(await lab.json('verify', result, ...detached)).toMatchObject({ verdict: 'valid', syntax: 'cms' });
    expect(
      await openssl(
        'cms -verify -binary -noverify -inform DER -in',
        result,
        ...detached.flatMap((file) => ['-content', file]),
      ),
    ).toBe('content of content');
  });
});
