import { join } from 'node:path';
import { tool } from '../support/process.js';

export const JARS = ['bcprov', 'bcutil', 'bcpkix', 'xmlsec', 'slf4j-api', 'slf4j-nop', 'commons-codec'].map(
  (name) => `/usr/share/java/${name}.jar`,
);

/** Collects records with their data, so that one start of the JVM checks them all. */
export function javaCheck(program, lab) {
  const jobs: string[][] = [];
  return {
    files: () => jobs.map(([record]) => record),
    add: (record, data) => jobs.push([lab.write(`${program}/${jobs.length}`, record), ...data]),
    run: async () => {
      const source = join(import.meta.dirname, 'java', `${program}.java`);
      return (await tool('java', ['-cp', JARS.join(':'), source, ...jobs.map((job) => job.join('\t'))]))
        .trim()
        .split('\n');
    },
  };
}

export const allOk = (count) => Array(count).fill('ok');
