// OpenSSL as root CA, intermediate CA, timestamp authority and OCSP responder, behind HTTP on loopback.
import { readFileSync } from 'node:fs';
import { tool } from '../support/process.js';
import { serve } from '../support/servers/server.js';

export const KEYS = {
  rsa: ['-newkey', 'rsa:3072'],
  p256: ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256'],
  p521: ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-521'],
  brainpool: ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:brainpoolP384r1'],
  ed25519: ['-newkey', 'ed25519'],
  ed448: ['-newkey', 'ed448'],
};

const caSection = (name) => `[${name}]
database = ${name}.index
certificate = ${name}.pem
private_key = ${name}.key
new_certs_dir = .
rand_serial = yes
unique_subject = no
default_md = sha256
default_crl_days = 7
policy = any`;

const configFor = (url, ess) => `${caSection('root')}
${caSection('ca')}
[any]
commonName = supplied
[req]
distinguished_name = any
[for_root]
basicConstraints = critical, CA:true
keyUsage = critical, keyCertSign, cRLSign
[for_ca]
basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, keyCertSign, cRLSign
crlDistributionPoints = URI:${url}/root.crl
[for_tsa]
keyUsage = critical, digitalSignature
extendedKeyUsage = critical, timeStamping
authorityInfoAccess = OCSP;URI:${url}/ocsp
[for_responder]
extendedKeyUsage = OCSPSigning
noCheck = yes
[for_tls]
subjectAltName = IP:127.0.0.1
extendedKeyUsage = serverAuth, clientAuth
[tsa]
default_tsa = stamps
[stamps]
serial = tsa.serial
signer_digest = sha256
default_policy = 2.999.1
digests = sha256, sha384, sha512, sha3-256, sha3-512
ess_cert_id_alg = ${ess}
ess_cert_id_chain = yes
certs = ca.pem
`;

export async function startOpenssl(lab, { key = 'p256', caKey = 'p256', ess = 'sha256', days = 1000 } = {}) {
  const file = (name) => lab.path('pki', name);
  const openssl = (line, ...more) =>
    tool('openssl', [...line.split(' '), ...more], { cwd: file(''), env: { OPENSSL_CONF: file('openssl.cnf') } });
  let requests = 0;
  let signer = '';
  const answer = async (body, line) => {
    const name = `exchange${requests++}`;
    lab.write(`pki/${name}.in`, body);
    await openssl(line(`${name}.in`, `${name}.out`));
    return readFileSync(file(`${name}.out`));
  };
  const handler = (body, { url }) => {
    if (url === '/root.crl') return answer(body, (_, out) => `ca -name root -gencrl -out ${out}`);
    if (url === '/ocsp') {
      return answer(
        body,
        (input, out) =>
          `ocsp -index ca.index -CA ca.pem -rsigner responder.pem -rkey responder.key -ndays 1 -reqin ${input} -respout ${out}`,
      );
    }
    return answer(
      body,
      (input, out) => `ts -reply -signer ${signer}.pem -inkey ${signer}.key -queryfile ${input} -out ${out}`,
    );
  };
  const server = await serve(handler);
  for (const [name, text] of Object.entries({
    'openssl.cnf': configFor(server.url, ess),
    'root.index': '',
    'ca.index': '',
    'tsa.serial': '01\n',
  })) {
    lab.write(`pki/${name}`, text);
  }

  const issue = async (name, issuer, kind, lifetime, keyType = 'p256') => {
    await openssl(`req -new -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.csr`, ...KEYS[keyType]);
    await openssl(
      `ca -batch -notext -name ${issuer} -extensions for_${kind} -days ${lifetime} -in ${name}.csr -out ${name}.pem`,
    );
  };
  let generation = 0;
  const rotate = async (lifetime) => {
    await issue(`tsa${++generation}`, 'ca', 'tsa', lifetime, key);
    signer = `tsa${generation}`;
  };
  await openssl(
    'req -x509 -nodes -subj /CN=root -days 9000 -extensions for_root -keyout root.key -out root.pem',
    ...KEYS[caKey],
  );
  await issue('ca', 'root', 'ca', 8000, caKey);
  await issue('responder', 'ca', 'responder', 100);
  await rotate(days);
  lab.configure({ tsa: [{ name: 'openssl', url: `${server.url}/tsa` }], trust: [file('root.pem')] });
  const revoke = (name, reason) => openssl(`ca -name ca -revoke ${name}.pem -crl_reason ${reason}`);
  return { server, handler, openssl, file, issue, rotate, revoke };
}
