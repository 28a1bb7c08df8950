/** A text file as editors save it. */
export function savedAs(text) {
  const crlf = text.replaceAll('\n', '\r\n');
  const utf16 = () => Buffer.from(`\uFEFF${crlf}`, 'utf16le');
  return [Buffer.from(`\uFEFF${text}`), Buffer.from(crlf), utf16(), utf16().swap16(), Buffer.from(text, 'utf16le')];
}
