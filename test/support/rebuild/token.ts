// What a token holds already (step 3), and the token with more (step 4).
import { bytesOf, context, definite, octetsOf, oid, read, SEQUENCE, tagged, write } from './ber.js';

const OCSP_RESPONSE = oid('1.3.6.1.5.5.7.16.2');
const OCSP_BASIC = oid('1.3.6.1.5.5.7.48.1.1');
const CERTIFICATE_VALUES = oid('1.2.840.113549.1.9.16.2.23');
const REVOCATION_VALUES = oid('1.2.840.113549.1.9.16.2.24');

const signedDataOf = (token) => token.children[1].children[0];
const membersOf = (element, number) => tagged(element, context(number))?.children ?? [];

export function imprintAlgorithm(token) {
  const info = read(octetsOf(signedDataOf(token).children[2].children[1].children[0]));
  return info.children[2].children[0];
}

function heldBy(token) {
  const signedData = signedDataOf(read(definite(read(token))));
  const held = [
    ...membersOf(signedData, 0),
    ...membersOf(signedData, 1).map((choice) => (choice.tag === SEQUENCE ? choice : choice.children[1])),
  ];
  for (const attribute of membersOf(signedData.children.at(-1).children[0], 1)) {
    const [type, { children: values }] = attribute.children;
    if (type.bytes.equals(CERTIFICATE_VALUES)) held.push(...values.flatMap(({ children }) => children));
    if (type.bytes.equals(REVOCATION_VALUES)) {
      const lists = values.flatMap((value) => membersOf(value, 0));
      held.push(...lists.flatMap(({ children }) => children));
    }
  }
  return bytesOf(held);
}

export function missingFrom(token, { certificates, crls, ocsp }, listed = []) {
  const held = [...heldBy(token), ...listed];
  const fresh = (items) =>
    items.filter((item, index) => ![...held, ...items.slice(0, index)].some((other) => other.equals(item)));
  return { certificates: fresh(certificates), crls: fresh(crls), ocsp: fresh(ocsp) };
}

export function tokenWith(token, validation) {
  const { certificates, crls, ocsp } = missingFrom(token, validation);
  if (certificates.length + crls.length + ocsp.length === 0 && !read(token).indefinite) return token;

  const plain = read(definite(read(token)));
  const signedData = signedDataOf(plain);
  const [version, algorithms, content] = bytesOf(signedData.children);
  const set = (number, added) => {
    const members = [...bytesOf(membersOf(signedData, number)), ...added].sort(Buffer.compare);
    return members.length > 0 ? [write(context(number), members)] : [];
  };
  const other = (response) =>
    validation.ocspForm === 'basic'
      ? [OCSP_BASIC, octetsOf(read(response).children[1].children[0].children[1])]
      : [OCSP_RESPONSE, response];
  const fields = [
    ocsp.length > 0 ? Buffer.from([2, 1, 5]) : version,
    algorithms,
    content,
    ...set(0, certificates),
    ...set(1, [...crls, ...ocsp.map((response) => write(context(1), other(response)))]),
    signedData.children.at(-1).bytes,
  ];
  return write(SEQUENCE, [plain.children[0].bytes, write(context(0), [write(SEQUENCE, fields)])]);
}
