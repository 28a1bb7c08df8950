/**
 * Many short byte strings in one buffer. Node cuts small buffers from shared slabs, and one that is kept holds
 * its whole slab: 50,000 kept hashes would hold 400 MB.
 */
export class ByteList {
  private bytes = Buffer.allocUnsafeSlow(65_536);
  private readonly ends: number[] = [];

  /** Adds the parts as one item. */
  push(parts: Buffer[]): void {
    let end = this.ends.at(-1) ?? 0;
    for (const part of parts) {
      if (end + part.length > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (end + part.length));
      this.bytes.set(part, end);
      end += part.length;
    }
    this.ends.push(end);
  }

  at(index: number): Buffer {
    return this.bytes.subarray(this.ends[index - 1] ?? 0, this.ends[index]);
  }

  joined(): Buffer {
    return this.bytes.subarray(0, this.ends.at(-1) ?? 0);
  }
}
