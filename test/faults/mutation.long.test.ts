// Every parser that we wrote, fed damaged copies of our own files, gives a clear error or a verdict.

import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { unwrap, wrap } from '../../src/api/ltap/envelope.js';
import { readRequest, readResponse, writeRequest, writeResponse } from '../../src/api/ltap/messages.js';
import { metaItems } from '../../src/api/ltap/metadata.js';
import { packageFile } from '../../src/base/files.js';
import { parseYaml } from '../../src/base/yaml.js';
import { oid, sequence, text } from '../../src/codec/der/writer.js';
import { configSchema } from '../../src/config/schema.js';
import { readLayout } from '../../src/evidence/asn1/read.js';
import { withRecord } from '../../src/evidence/containers/cms.js';
import { ErsdError, parse, verifySignatures } from '../../src/index.js';
import { parseToken } from '../../src/pki/cms/token.js';
import { parseTrustedList } from '../../src/pki/lists/read.js';
import { ocspRequest } from '../../src/pki/revocation/ocsp.js';
import { statusesOf } from '../../src/pki/revocation/status.js';
import { signContent } from '../../src/pki/signing.js';
import { loadPolicy, parsePolicy } from '../../src/policy/read.js';
import { policyAsXml } from '../../src/policy/write.js';
import { entriesOf, makeAsic, makeXades, makeXaip, zipOf } from '../support/containers.js';
import { Lab, policyWith, START } from '../support/lab.js';
import { plainPdf, signCms, signPdf, stampPdf, withStore } from '../support/pki/documents.js';
import { listSigner, listXml, signXml } from '../support/pki/lists.js';
import { crlEntry, crlPoint, issue, issueCa, makeCrl, makeOcsp, startPki } from '../support/pki/pki.js';
import { outcomesOf, plainSigner, SIGNER_EXTENSIONS, stampBy } from '../support/pki/signers.js';
import { LONG, SEED, seeded } from '../support/random.js';

const ROUNDS = LONG ? 20_000 : 1000;
const timeout = LONG ? 1_800_000 : 180_000;

function flip(bytes, at, bit) {
  const copy = Buffer.from(bytes);
  copy[at] ^= 1 << bit;
  return copy;
}

function* mutations(bytes) {
  const { below, pick } = seeded(SEED);
  const splice = (at, length, insert) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(insert), bytes.subarray(at + length)]);
  const kinds = [
    (at) => flip(bytes, at, below(8)),
    (at) => splice(at, 1, [pick([0, 0x30, 0x3c, 0x7f, 0x80, 0x84, 0xa0, 0xff])]),
    (at) => splice(at, 1, [below(256)]),
    (at) => bytes.subarray(0, at),
    (at) => splice(at, 1 + below(40), []),
    (at) => splice(at, 0, bytes.subarray(below(bytes.length)).subarray(0, below(200))),
  ];
  for (let round = 0; round < ROUNDS; round++) yield pick(kinds)(below(bytes.length));
}

/** The result, or nothing after a clear error. Any other error, even one that was wrapped, fails the test. */
function attempt(read, bytes) {
  try {
    return read(bytes);
  } catch (error) {
    let cause = error;
    while (cause.cause instanceof Error) cause = cause.cause;
    const isBug = cause instanceof RangeError || (cause instanceof TypeError && !('code' in cause));
    if (error instanceof ErsdError && !isBug && !error.message.includes('\n    at ')) return undefined;
    throw new Error(`no clear error for ${bytes.toString('base64')}`, { cause: error });
  }
}

function expectClearErrors(read, bytes) {
  read(bytes);
  const refused = [...mutations(bytes)].filter((mutated) => attempt(read, mutated) === undefined);
  expect(refused.length).toBeGreaterThan(ROUNDS / 10);
}

async function renewedRecord(syntax) {
  const lab = new Lab({ syntax });
  await startPki(lab, { via: 'ocsp' });
  const files = lab.files(3);
  await lab.add(files);
  for (const kind of ['timestamp', 'hash-tree']) await lab.pass(kind);
  return { lab, record: lab.export(1), check: (bytes) => lab.verifyBytes(bytes, files.slice(0, 1)) };
}

describe('damaged copies', { timeout }, () => {
  it.each(['asn1', 'xml'])('of an %s record', async (syntax) => {
    const { record, check } = await renewedRecord(syntax);
    expectClearErrors(check, record);
  });

  it('of a token and of a signature with a record in it', async () => {
    const { record, check } = await renewedRecord('asn1');
    expectClearErrors(check, parse(record)[0].chains[0].timestamps[0].token);
    const { key, certificate } = issue('author', undefined, START);
    expectClearErrors(
      check,
      withRecord(signContent('1.2.3', Buffer.from('text'), { key, certificates: [certificate] }), record, true).bytes,
    );
  });

  it.each([
    ['an ASiC', makeAsic, 'asn1'],
    ['a XAdES signature', makeXades, 'asn1'],
    ['an XAIP', makeXaip, 'xml'],
  ])('of %s never pass for other data', async (_, make, syntax) => {
    const lab = new Lab();
    const whole = Buffer.from(await make(lab, syntax));
    const check = (bytes) => lab.verifyBytes(bytes, []);
    const hashesIn = ({ files }) => files.map(({ hashes, canonicalHashes = hashes }) => canonicalHashes.sha256);
    const covered = hashesIn(check(whole));
    // Most of a container is its record, so its own structure is also damaged by itself.
    const entries = make === makeAsic ? entriesOf(whole) : undefined;
    const [start, end] = entries ? [whole.indexOf('PK\x01\x02'), whole.length] : [0, whole.indexOf('EvidenceRecord')];
    const copies = [
      ...mutations(whole),
      ...[...mutations(whole.subarray(start, end))].map((part) =>
        Buffer.concat([whole.subarray(0, start), part, whole.subarray(end)]),
      ),
      ...(entries
        ? [...mutations(entries.at(-1)[1])].map((manifest) => zipOf(entries.with(-1, [entries.at(-1)[0], manifest])))
        : []),
    ];
    const results = copies.map((bytes) => attempt(check, bytes));
    expect(results.filter((result) => !result).length).toBeGreaterThan(ROUNDS / 10);
    for (const result of results.filter((each) => each?.integrity === 'intact')) {
      expect(covered).toEqual(expect.arrayContaining(hashesIn(result)));
    }
  });

  it('of signed documents never pass for other content', () => {
    const root = issueCa('root', undefined, START);
    const signer = plainSigner('Signer', root, START, {
      extensions: [...SIGNER_EXTENSIONS, crlPoint('http://127.0.0.1:1/')],
    });
    const [stamp, crl] = [stampBy(issue('authority', root, START), START), makeCrl(root, START)];
    const options = { trust: [root.pem], signerTrust: [root.pem], at: new Date(START), policy: policyWith() };
    const pdf = stampPdf(withStore(signPdf(plainPdf(), signer, { stamp, room: 2000 }), { CRLs: [crl] }), stamp);
    const cms = signCms('the terms of the contract', signer, { stamp, crls: [crl], counter: signer });
    const outsideValues = (bytes, end) => bytes.toString('latin1', 0, end).replace(/\/Contents <[^>]*>/g, '');
    for (const whole of [pdf, cms]) {
      expect(outcomesOf(verifySignatures(whole, options))).toEqual(['valid', 'valid']);
      let refused = 0;
      for (const mutated of mutations(whole)) {
        // No damage may end in an error, clear or not.
        const intact = verifySignatures(mutated, options).filter(
          ({ integrity, place }) => integrity === 'intact' && !place,
        );
        refused += Number(intact.length === 0);
        for (const { signedBytes } of intact) {
          if (whole === cms) expect(mutated.includes('the terms of the contract')).toBe(true);
          else expect(outsideValues(mutated, signedBytes)).toBe(outsideValues(whole, signedBytes));
        }
      }
      expect(refused).toBeGreaterThan(ROUNDS / 10);
    }
  });

  it('of policies and of the configuration', () => {
    const json = {
      SecuritySuitabilityPolicy: {
        Algorithm: [
          {
            AlgorithmIdentifier: { ObjectIdentifier: '1.3.14.3.2.26' },
            Evaluation: [{ Parameter: [{ name: 'n', Min: 1 }], Validity: { End: '2030-01-01' } }],
          },
        ],
      },
    };
    for (const policy of [
      readFileSync(packageFile('policies/etsi-ts-119-312.yaml')),
      policyAsXml(loadPolicy(), 0),
      JSON.stringify(json),
    ]) {
      expectClearErrors(parsePolicy, Buffer.from(policy));
    }
    const schema = configSchema('/');
    const settings = readFileSync(packageFile('config.example.yaml'), 'utf8')
      .replace(/^( *)#(?=[^ ]| {2})/gm, '$1')
      .replace(/ *# .*/g, '');
    expectClearErrors((bytes) => parseYaml(bytes, schema), Buffer.from(settings));
  });

  it('of LTAP messages', () => {
    const names = sequence(text('a', 0x82));
    const information = {
      servicePolicyInfo: sequence(oid('2.999')),
      serviceType: 'archive',
      requestorID: names,
      serviceID: names,
      nonce: Buffer.of(1),
      serial: 1n,
      startTime: 0,
      bindingInfo: metaItems({ a: 'b' }),
    };
    const data = {
      structured: metaItems({ object: Buffer.of(1) }),
      metaData: metaItems({ a: { type: 'b', values: ['c'] } }),
      imprint: { digest: 'sha256', hash: Buffer.alloc(32) },
    };
    const { key, certificate } = issue('client', undefined, START);
    const request = writeRequest({ information, data, transactionIdentifier: 't' });
    expectClearErrors((bytes) => readRequest(unwrap(bytes, undefined, START)), wrap(request, undefined));
    expectClearErrors(
      (bytes) => readRequest(unwrap(bytes, [certificate], START)),
      wrap(request, { key, certificates: [certificate] }),
    );
    expectClearErrors(
      (bytes) => readResponse(unwrap(bytes, undefined, START)),
      wrap(writeResponse({ information, data, notice: { status: 'more', errorInformation: '' } }), undefined),
    );
  });

  it('of revocation data never hide a revocation', () => {
    const root = issueCa('root', undefined, START);
    const { certificate } = issue('tsa', root, START);
    const revoked = { time: START, reason: 1 };
    const samples = [
      ['crls', makeCrl(root, START, [crlEntry(certificate.serialNumber.bytes, revoked)])],
      ['ocsp', makeOcsp(ocspRequest(certificate, root.certificate), root, START, () => revoked)],
    ];
    const issuance = { certificate, issuer: root.certificate, above: [root.certificate] };
    for (const [kind, sample] of samples) {
      const reasonIn = (bytes) => {
        const [status] = statusesOf(issuance, { data: { crls: [], ocsp: [], [kind]: [bytes] }, spare: [], trust: [] });
        return status && (status.revocation?.reason ?? 'good');
      };
      expect(new Set([sample, ...mutations(sample)].map((bytes) => attempt(reasonIn, bytes)))).toEqual(
        new Set(['keyCompromise', undefined]),
      );
    }
  });
});

describe('no change to a covered byte verifies as intact', { timeout }, () => {
  it.each(['asn1', 'xml'])('in %s', async (syntax) => {
    const { record, check } = await renewedRecord(syntax);
    const { below } = seeded(SEED);
    const last = parse(record)[0].chains[1].timestamps[0];
    const { signedData, signerInfo } = parseToken(Buffer.from(last.token));
    const covered =
      syntax === 'asn1'
        ? [
            readLayout(record).chains[0].element.bytes,
            ...last.tree.flat(),
            signedData.content,
            signerInfo.signedAttrs.bytes,
            signerInfo.signature,
          ]
        : [
            /<ArchiveTimeStampChain .*?<\/ArchiveTimeStampChain>/.exec(record.toString())[0],
            ...last.tree.flat().map((value) => Buffer.from(value).toString('base64')),
          ];
    for (const part of covered.map((bytes) => Buffer.from(bytes))) {
      const start = record.lastIndexOf(part);
      expect(start).toBeGreaterThan(0);
      for (let at = 0; at < part.length; at += LONG ? 1 : 1 + below(6)) {
        for (const bit of LONG ? [0, 1, 2, 3, 4, 5, 6, 7] : [below(8)]) {
          expect(attempt(check, flip(record, start + at, bit))?.integrity, `byte ${start + at}, bit ${bit}`).not.toBe(
            'intact',
          );
        }
      }
    }
  });
});

describe('a signed list', { timeout }, () => {
  const signer = listSigner();
  const xml = listXml({
    services: [
      {
        holder: signer,
        history: [
          [START, 'withdrawn'],
          [0, 'granted'],
        ],
      },
    ],
    pointers: [{ territory: 'EU', signers: [signer] }],
  });

  it('says just what was signed, or gives a clear error', () => {
    const bytes = Buffer.from(signXml(xml, signer));
    const said = ({ id, signers, signerName, ...content }) => content;
    const signed = said(parseTrustedList(bytes));
    const lists = [...mutations(bytes)].flatMap((mutated) => attempt(parseTrustedList, mutated) ?? []);
    expect(lists.length).toBeLessThan(ROUNDS / 5);
    for (const list of lists) expect(said(list)).toEqual(signed);
  });

  it('gives a clear error for what was damaged before it was signed', () => {
    expectClearErrors((bytes) => parseTrustedList(Buffer.from(signXml(bytes.toString(), signer))), Buffer.from(xml));
  });
});
