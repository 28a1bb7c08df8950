// Preloaded into a worker, it holds each of its reader processes to BYTES_PER_SECOND, as a slow disk would.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { promisify } = require('node:util');

const rate = Number(process.env.BYTES_PER_SECOND);
const { read, readSync } = fs;
let freeAt = 0;

/** How long to wait until the disk has delivered these bytes. Time in which it stood idle is lost. */
function delayFor(bytes) {
  const now = performance.now();
  freeAt = Math.max(freeAt, now) + (bytes / rate) * 1000;
  return freeAt - now;
}

if (process.send) {
  fs.readSync = (...args) => {
    const bytes = readSync(...args);
    // It goes ahead of the waiting reads, and later ones pay for it. Behind them, the reader would seem to hang.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.min(delayFor(bytes), (bytes / rate) * 1000));
    return bytes;
  };
  fs.read = (...args) => {
    const done = args.pop();
    read(...args, (error, bytes, buffer) => setTimeout(done, delayFor(bytes ?? 0), error, bytes, buffer));
  };
  fs.read[promisify.custom] = (...args) =>
    new Promise((resolve, reject) =>
      fs.read(...args, (error, bytesRead, buffer) => (error ? reject(error) : resolve({ bytesRead, buffer }))),
    );
  syncBuiltinESMExports();
}
