import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { LTAP_CONTENT } from '../../src/api/ltap/envelope.js';
import { packageFile } from '../../src/base/files.js';
import { apiLab, startApi, TOKENS } from '../support/api.js';
import '../support/servers/ceph.js';
import { Lab } from '../support/lab.js';
import { listSigner, startLists } from '../support/pki/lists.js';
import { ERSD, eventually, run, tool } from '../support/process.js';
import { serve } from '../support/servers/server.js';
import { startOpenssl } from './openssl.js';

async function withTlsFiles(lab) {
  const pki = await startOpenssl(lab);
  for (const name of ['server', 'client']) await pki.issue(name, 'root', 'tls', 10);
  return pki;
}

describe('an authority over TLS', () => {
  it('is reached with a private CA and a client certificate, through a proxy too', async () => {
    const lab = Lab.real();
    const pki = await withTlsFiles(lab);
    const [cert, key, ca] = ['server.pem', 'server.key', 'root.pem'].map((name) => readFileSync(pki.file(name)));
    const server = await serve(pki.handler, { cert, key, ca, requestCert: true });
    const tunnels: string[] = [];
    const proxy = createServer().on('connect', (request, socket) => {
      tunnels.push(request.url);
      const upstream = connect(Number(new URL(server.url).port), '127.0.0.1', () =>
        socket.write('HTTP/1.1 200 OK\r\n\r\n'),
      );
      socket
        .on('error', () => {})
        .pipe(upstream.on('error', () => {}))
        .pipe(socket);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void proxy.close());

    const base = { url: `${server.url}/tsa`, retries: 0 };
    const trusting = { ...base, ca: 'pki/root.pem' };
    const full = { ...trusting, clientCertificate: { certificate: 'pki/client.pem', key: 'pki/client.key' } };
    const proxied = { ...full, proxy: `http://127.0.0.1:${proxy.address().port}` };
    lab.configure({
      tsa: [base, trusting, full, proxied].map((settings, index) => ({ name: `tsa${index}`, ...settings })),
    });
    const { authorities } = await lab.json('tsa', 'test');
    expect(authorities.map(({ ok }) => ok)).toEqual([false, false, true, true]);
    expect(tunnels).toEqual([server.host]);
    expect(authorities[0].error).toContain('certificate');
  });

  it('is reached with a client key that has a passphrase', async () => {
    const lab = Lab.real();
    const pki = await withTlsFiles(lab);
    const [cert, key, ca] = ['server.pem', 'server.key', 'root.pem'].map((name) => readFileSync(pki.file(name)));
    const server = await serve(pki.handler, { cert, key, ca, requestCert: true });
    await pki.openssl('pkey -in client.key -aes256 -passout pass:open-sesame -out new.key');
    await pki.openssl('ec -in client.key -aes128 -passout pass:open-sesame -out old.key');
    const [right, wrong] = [lab.write('right', 'open-sesame\r\n'), lab.write('wrong', 'shut-sesame')];
    const tsa = [['new', right], ['old', right], ['new', wrong], ['new']].map(([name, passphraseFile], index) => ({
      name: `tsa${index}`,
      url: `${server.url}/tsa`,
      ca: 'pki/root.pem',
      clientCertificate: { certificate: 'pki/client.pem', key: `pki/${name}.key`, passphraseFile },
    }));
    lab.configure({ tsa });
    const { json, stdout } = await lab.cli('tsa', 'test', '--json');
    expect(json.authorities.map(({ error }) => error)).toEqual([
      undefined,
      undefined,
      expect.stringContaining('does not open it'),
      expect.stringContaining('give it as "passphraseFile"'),
    ]);
    expect(stdout).not.toContain('sesame');
  });

  it.each([
    ["today's ciphers", ''],
    ["Windows' ciphers", '-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1 '],
    ['RC2', '-legacy '],
  ])('is reached with a PKCS#12 file under %s', async (_name, ciphers) => {
    const lab = Lab.real();
    const pki = await withTlsFiles(lab);
    const [cert, key, ca] = ['server.pem', 'server.key', 'root.pem'].map((name) => readFileSync(pki.file(name)));
    const server = await serve(pki.handler, { cert, key, ca, requestCert: true });
    await pki.openssl(
      'req -new -newkey rsa:2048 -nodes -subj /CN=rsa -keyout rsa.key -x509 -CA root.pem -CAkey root.key -out rsa.pem',
    );
    for (const name of ['client', 'rsa'])
      await pki.openssl(
        `pkcs12 -export ${ciphers}-in ${name}.pem -inkey ${name}.key -certfile ca.pem -passout pass:open-sesame -out ${name}.p12`,
      );
    await pki.openssl('pkey -in rsa.key -outform DER -out rsa.der');
    const [right, wrong] = [lab.write('right', 'open-sesame\n'), lab.write('wrong', 'shut-sesame')];
    const given = [
      { certificate: 'pki/client.p12', passphraseFile: right },
      { certificate: 'pki/rsa.p12', key: 'pki/rsa.p12', passphraseFile: right },
      { certificate: 'pki/client.p12', passphraseFile: wrong },
      { certificate: 'pki/client.p12' },
      { certificate: 'pki/rsa.pem', key: 'pki/rsa.der' },
    ];
    lab.configure({
      tsa: given.map((clientCertificate, index) => ({
        name: `tsa${index}`,
        url: `${server.url}/tsa`,
        ca: 'pki/root.pem',
        clientCertificate,
      })),
    });
    const { json, stdout } = await lab.cli('tsa', 'test', '--json');
    expect(json.authorities.map(({ error }) => error)).toEqual([
      undefined,
      undefined,
      expect.stringContaining('does not open it'),
      expect.stringContaining('give it as "passphraseFile"'),
      expect.stringContaining('PEM is needed'),
    ]);
    expect(stdout).not.toContain('sesame');
  });

  it('is told what to do with a PKCS#12 file that mixes ciphers under a passphrase that is not ASCII', async () => {
    const lab = Lab.real();
    const pki = await withTlsFiles(lab);
    await pki.openssl(
      'pkcs12 -export -legacy -keypbe AES-256-CBC -in client.pem -inkey client.key -passout pass:öffne-dich -out mixed.p12',
    );
    const clientCertificate = { certificate: 'pki/mixed.p12', passphraseFile: lab.write('passphrase', 'öffne-dich') };
    lab.configure({ tsa: [{ name: 'main', url: 'https://127.0.0.1:1/tsa', clientCertificate }] });
    const { stdout, stderr } = await lab.cli('tsa', 'test');
    expect(stdout + stderr).toMatch(/mixed\.p12: .*mixes RC2 with a newer cipher.*convert it to PEM/);
    expect(stdout + stderr).not.toContain('öffne');
  });
});

it('a national list is taken from a server without its intermediate certificate, but a configured one is not', async () => {
  const lab = Lab.real();
  const pki = await withTlsFiles(lab);
  const lists = await startLists(lab, listSigner());
  const [cert, key] = ['server.pem', 'server.key'].map((name) => readFileSync(pki.file(name)));
  const server = await serve((_body, { url }) => lists.files.get(url), { cert, key });
  lists.publishEu({ pointers: [{ ...lists.pointer(), location: `${server.url}/de.xml` }] });
  const errorsWith = async (settings) => {
    lab.configure({ trustedLists: [{ ...lists.source, ...settings }] });
    await lab.cli('tsa', 'list', '--refresh');
    return lab.status().trustedLists.map(({ error }) => error);
  };
  const url = `${server.url}/eu.xml`;
  expect(await errorsWith({})).toEqual([null, null]);
  expect(await errorsWith({ url })).toEqual([expect.stringContaining('is not trusted')]);
  expect(await errorsWith({ url, ca: 'pki/root.pem' })).toEqual([null, null]);
});

describe("OpenSSL's files", () => {
  it.each(['DER', 'PEM'])('serve as trust in a %s bundle, and as a token in base64', async (form) => {
    const lab = Lab.real();
    const pki = await startOpenssl(lab);
    lab.write('roots/readme.txt');
    await pki.openssl(`crl2pkcs7 -nocrl -certfile ca.pem -certfile root.pem -outform ${form} -out ../roots/ALL.P7B`);
    lab.configure({ trust: ['roots'] });
    const [file] = lab.files(1);
    await pki.openssl(`ts -query -data ${file} -sha256 -cert -out query`);
    await pki.openssl('ts -reply -signer tsa1.pem -inkey tsa1.key -queryfile query -token_out -out token');
    await pki.openssl('base64 -in token -out token.txt');
    expect(await lab.json('verify', pki.file('token.txt'), file, '--online')).toMatchObject({ verdict: 'valid' });
    expect(await lab.json('import', pki.file('token.txt'), file)).toMatchObject({ imported: 1 });
  });
});

const LTAP_REQUEST = (operation, data) => `asn1 = SEQUENCE:contentInfo
[contentInfo]
type = OID:${LTAP_CONTENT}
content = EXPLICIT:0,SEQUENCE:request
[request]
information = SEQUENCE:information
data = SEQUENCE:data
transactionIdentifier = IA5:from-openssl
[information]
servicePolicyInfo = SEQUENCE:policy
serviceType = ENUMERATED:${operation}
requestorID = SEQUENCE:names
serviceID = SEQUENCE:names
nonce = OCTETSTRING:some-nonce
[policy]
id = OID:2.999.5
[names]
dns = IMPLICIT:2,IA5:example.org
[data]
reference = ${data}
metaData = SEQUENCE:nothing
messageImprint = SEQUENCE:imprint
[nothing]
[imprint]
algorithm = OID:sha256
value = FORMAT:HEX,OCTETSTRING:2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824
`;

const postLtap = (url, input, output, ...more) =>
  tool('curl', [
    '-sSf',
    '--noproxy',
    '*',
    '-H',
    `Authorization: Bearer ${TOKENS.write}`,
    '-H',
    'Content-Type: application/ltap-request',
    '--data-binary',
    `@${input}`,
    '-o',
    output,
    ...more,
    `${url}/ltap`,
  ]);

describe('the APIs', () => {
  it('answer LTAP requests that OpenSSL built and curl sent', async () => {
    const { lab, daemon, stamped } = await startApi();
    const ask = async (operation, data) => {
      await tool('openssl', [
        'asn1parse',
        '-genconf',
        lab.write('request.cnf', LTAP_REQUEST(operation, data)),
        '-noout',
        '-out',
        lab.path('request'),
      ]);
      await postLtap(
        daemon.url,
        lab.path('request'),
        lab.path('response'),
        '-H',
        'Expect: 100-continue',
        '-H',
        'Transfer-Encoding: chunked',
      );
      return tool('openssl', ['asn1parse', '-inform', 'DER', '-in', lab.path('response')]);
    };
    expect(await ask(0, 'OCTETSTRING:hello')).toMatch(
      /:some-nonce.*ENUMERATED +:03.*:from-openssl.*PRINTABLESTRING +:T1\n/s,
    );
    await stamped(1);
    expect(await ask(0, 'PRINTABLESTRING:T1')).toMatch(/:some-nonce.*ENUMERATED +:00.*IA5STRING +:1\n/s);
    expect(await ask(3, 'IA5:1')).toContain(':protected');
    expect(await ask(2, 'IA5:1')).toMatch(/OCTET STRING +:hello.*:evidence/s);
    expect(await ask(4, 'IA5:1')).toContain(':valid\n');
    expect(await ask(5, 'IA5:1')).toContain(':references');
    await ask(1, 'IA5:1');
    expect(lab.status().records).toBe(0);
  });

  it('exchange signed LTAP messages with OpenSSL', async () => {
    const lab = apiLab({
      ltap: { signing: { certificate: 'pki/server.pem', key: 'pki/server.key' }, clientCa: 'pki/root.pem' },
    });
    const { openssl, file } = await withTlsFiles(lab);
    const { daemon } = await startApi(lab);
    lab.write(
      'pki/request.cnf',
      LTAP_REQUEST(0, 'OCTETSTRING:hello').replace('SEQUENCE:contentInfo', 'SEQUENCE:request'),
    );
    await openssl('asn1parse -genconf request.cnf -noout -out request');
    await openssl(
      `cms -sign -binary -nodetach -stream -econtent_type ${LTAP_CONTENT} -signer client.pem -inkey client.key -in request -outform DER -out signed`,
    );
    await postLtap(daemon.url, file('signed'), file('answer'));
    await openssl('cms -verify -binary -purpose any -CAfile root.pem -inform DER -in answer -out response');
    expect(await openssl('asn1parse -inform DER -in response')).toContain(':T1');
  });

  it('speak TLS, and demand a client certificate where metrics do not', async () => {
    const lab = apiLab({ tls: { certificate: 'pki/server.pem', key: 'pki/server.key', clientCa: 'pki/root.pem' } });
    const { file } = await withTlsFiles(lab);
    const { url } = await lab.daemon();
    const status = (path, ...more) =>
      tool('curl', [
        '-sS',
        '--noproxy',
        '*',
        '-o',
        '/dev/null',
        '-w',
        '%{http_code}',
        '--cacert',
        file('root.pem'),
        '-H',
        `Authorization: Bearer ${TOKENS.read}`,
        ...more,
        url + path,
      ]);
    const presenting = (name) => ['--cert', file(`${name}.pem`), '--key', file(`${name}.key`)];
    expect(await status('/metrics')).toBe('200');
    expect(await status('/v1/records')).toBe('401');
    expect(await status('/v1/records', ...presenting('tsa1'))).toBe('401');
    expect(await status('/v1/records', ...presenting('client'))).toBe('200');
    const tls = ['--ca', 'pki/root.pem', '--tls-certificate', 'pki/client.pem', '--tls-key', 'pki/client.key'];
    expect(await lab.json('ltap', 'listids', '--url', `${url}/ltap`, '--token-file', 'read.token', ...tls)).toEqual({
      status: 'granted',
      references: [],
    });
  });

  it("run the manual's curl examples", async () => {
    const { lab, daemon } = await startApi();
    const script = [...readFileSync(packageFile('docs/api.md'), 'utf8').matchAll(/```sh\n(.*?)```/gs)]
      .map(([, code]) => code)
      .join('');
    lab.write('report.pdf');
    const preamble = `ersd() { "${process.execPath}" "${ERSD}" "$@"; }\n`;
    const env = { ERSD_URL: daemon.url, ERSD_TOKEN: TOKENS.write, no_proxy: '*' };
    const { status, stdout, stderr } = await run('bash', ['--norc', '-euo', 'pipefail', '-c', preamble + script], {
      cwd: lab.folder,
      env,
    });
    expect(status).toBe(0);
    expect(stderr).toBe('');
    expect(stdout).toMatch(/Valid: the data existed.*"verdict":"valid".*"missing":0/s);
    await eventually(() => expect(lab.status()).toMatchObject({ records: 2, pending: 0 }));
  });
});

describe('an object store over TLS', () => {
  it('is reached with a private CA, and without it the message says what to set', async () => {
    const lab = new Lab();
    const pki = await withTlsFiles(lab);
    const [cert, key] = ['server.pem', 'server.key'].map((name) => readFileSync(pki.file(name)));
    const server = await serve(() => '<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>', {
      cert,
      key,
    });
    const s3 = {
      endpoint: server.url,
      region: 'us-east-1',
      accessKeyFile: lab.write('id', 'made'),
      secretKeyFile: lab.write('secret', 'up'),
    };
    lab.configure({ s3 });
    expect((await lab.add(['s3://bucket'])).failed).toMatchObject([{ message: expect.stringContaining('s3.ca') }]);
    await lab.close();
    lab.configure({ s3: { ...s3, ca: 'pki/root.pem' } });
    expect((await lab.add(['s3://bucket'])).failed).toEqual([]);
    expect(server.requests.length).toBe(1);
  });
});
