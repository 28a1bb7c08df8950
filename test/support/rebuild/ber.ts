// Just enough of X.690. Each element keeps the bytes that it came in, because later timestamps cover them.
export const SEQUENCE = 0x30;
export const OCTET_STRING = 0x04;
export const context = (number) => 0xa0 + number;
const CONSTRUCTED = 0x20;

export function read(input) {
  const [tag, first] = input;
  const indefinite = first === 0x80;
  const start = first > 0x80 ? 2 + first - 0x80 : 2;
  let end = indefinite ? input.length : start + (first > 0x80 ? input.readUIntBE(2, start - 2) : first);
  const children = [];
  if (tag & CONSTRUCTED) {
    let at = start;
    while (at < end && input[at] !== 0) {
      children.push(read(input.subarray(at)));
      at += children.at(-1).bytes.length;
    }
    end = at;
  }
  const bytes = input.subarray(0, indefinite ? end + 2 : end);
  return { tag, indefinite, children, bytes, content: input.subarray(start, end) };
}

export function write(tag, parts) {
  const content = Buffer.concat(parts);
  const digits = [];
  for (let rest = content.length; rest > 0; rest >>= 8) digits.unshift(rest & 0xff);
  const length = content.length < 0x80 ? [content.length] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

export function oid(text) {
  const [first, second, ...rest] = text.split('.').map(BigInt);
  const arcs = [first * 40n + second, ...rest].map((arc) => {
    const digits = [Number(arc & 0x7fn)];
    for (let high = arc >> 7n; high > 0n; high >>= 7n) digits.unshift(Number(high & 0x7fn) | 0x80);
    return Buffer.from(digits);
  });
  return write(0x06, arcs);
}

export const tagged = (element, tag) => element.children.find((child) => child.tag === tag);
export const bytesOf = (elements) => elements.map(({ bytes }) => bytes);
export const octetsOf = (element) =>
  element.tag & CONSTRUCTED ? Buffer.concat(element.children.map(octetsOf)) : element.content;

/** With the shortest definite lengths and unsplit OCTET STRINGs. Unlike DER, this sorts nothing. */
export function definite(element) {
  if (element.tag === OCTET_STRING + CONSTRUCTED) return write(OCTET_STRING, [octetsOf(element)]);
  return write(element.tag, element.tag & CONSTRUCTED ? element.children.map(definite) : [element.content]);
}
