// A hundred years of passes, with all that can happen to an archive on the way.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { DAY, day, YEAR } from '../../src/base/time.js';
import { parseEvidence } from '../../src/evidence/containers/container.js';
import { timestampsOf } from '../../src/evidence/model.js';
import { checkToken } from '../../src/pki/cms/token.js';
import { deleteRecords } from '../support/deciding.js';
import { development, Lab, START } from '../support/lab.js';
import { LONG, SEED, seeded } from '../support/random.js';

/** The authorities sign with others, so that the two kinds of deadline can be told apart. */
const DIGESTS = ['sha384', 'sha3-256', 'sha3-384', 'sha3-512'];
const LEAD = 180 * DAY;
const STEP = 10;

it.each(LONG ? [0, 1, 2, 3, 4, 5] : [0])(
  'keeps every sound record valid for 100 years (run %i)',
  { timeout: 600_000 },
  async (run) => {
    const random = seeded(SEED + run);
    const lab = new Lab({ digests: DIGESTS, renewal: { batch: 16 } });
    const ends = {};
    const records = new Map();
    const damaged = new Map();
    let generation = 0;
    let files = 0;

    const newAuthority = (lifetime) => {
      const algorithm = ends.ecdsa ? 'ed25519' : random.pick(['ecdsa-p256', 'ecdsa-brainpool256', 'ed25519']);
      lab.configure({ tsa: [development({ name: `tsa${generation++}`, algorithm, lifetime })] });
    };
    const add = async () => {
      const paths = Array.from({ length: 1 + random.below(4) }, () =>
        lab.write(`data/${files}.xml`, `<n  id='${files++}'/>`),
      );
      const group = random.next() < 0.3;
      expect(await lab.add(paths, { group, syntax: random.pick(['asn1', 'xml']) })).toMatchObject({
        failed: [],
        errors: [],
      });
      for (const path of paths) records.set(lab.record(path).id, group ? paths : [path]);
    };
    const soundIds = () => [...records.keys()].filter((id) => !damaged.has(id));

    await add();
    let shortLivedUntil = 0;
    for (let pass = 1; lab.clock.now() < START + 100 * YEAR; pass++) {
      lab.advance(STEP);
      const now = lab.clock.now();
      const roll = random.next();
      if (pass % 900 === 200) {
        newAuthority('60d');
        shortLivedUntil = now + YEAR;
      } else if (shortLivedUntil ? now > shortLivedUntil : roll < 0.004) {
        newAuthority(random.pick(['2y', '5y', '11y']));
        shortLivedUntil = 0;
      }
      // The policy ends the digests one by one and, half way, ECDSA. It gives one to three years' notice.
      const notice = day(now + (1 + 2 * random.next()) * YEAR);
      if (pass % 900 === 800 && pass < 3000) {
        ends[DIGESTS.find((digest) => !ends[digest])] = notice;
        lab.setPolicy(ends);
      }
      if (pass === 1800) {
        ends.ecdsa = notice;
        lab.setPolicy(ends);
        newAuthority('5y');
      }
      if (roll > 0.99) await add();
      const victim = roll > 0.5 && roll < 0.506 && soundIds().length > 3 ? random.pick(soundIds()) : undefined;
      if (victim && roll < 0.502) {
        await deleteRecords(lab.archive, [lab.record(victim).id]);
        records.delete(victim);
      } else if (victim) {
        const path = random.pick(records.get(victim));
        damaged.set(victim, { path, content: readFileSync(path), chains: lab.show(victim).chains.length });
        if (roll < 0.504) rmSync(path);
        else writeFileSync(path, '<tampered/>');
      }
      // Once a month is enough, but while certificates last only 60 days.
      if (!LONG && pass % 3 !== 0 && (pass % 900 < 200 || pass % 900 > 260)) continue;
      expect((await lab.pass()).errors).toEqual([]);
    }

    expect(soundIds().length).toBeGreaterThan(30);
    expect(damaged.size).toBeGreaterThan(3);
    expect(Object.keys(ends).length).toBe(4);
    expect(new Set(soundIds().map((id) => lab.show(id).syntax)).size).toBe(2);
    expect(Math.max(...soundIds().map((id) => lab.show(id).chains.length))).toBe(4);
    for (const id of soundIds()) {
      expect(lab.verify(id).problems, `record ${id}`).toEqual([]);
      expect(lab.show(id)).toMatchObject({ lapses: [], blocked: null });
    }
    for (const [id, { path, content, chains }] of damaged) {
      expect(lab.show(id).chains, `damaged record ${id}`).toHaveLength(chains);
      expect(existsSync(path) ? lab.verify(id).verdict : 'invalid').toBe('invalid');
      writeFileSync(path, content);
      expect(lab.verify(id).integrity).toBe('intact');
    }
    expect((await auditAll(lab.archive)).failed).toEqual([]);
    for (const id of records.keys()) expectNoNeedlessTimestamp(lab.export(id), ends);
  },
);

/** Works the rule out again from the exported bytes: each renewal came within the lead of a deadline, and moved it. */
function expectNoNeedlessTimestamp(bytes, ends) {
  const endOf = (name) => (ends[name] ? Date.parse(ends[name]) + DAY - 1 : Infinity);
  const stamps = timestampsOf(parseEvidence(bytes).records[0].record).map(({ token, digest }) => {
    const { certificate, use } = checkToken(token, []);
    return { digest, time: token.genTime, deadline: Math.min(certificate.notAfter, endOf(use.scheme)) };
  });
  stamps.slice(1).forEach((next, index) => {
    const old = stamps[index];
    const [before, after] =
      next.digest === old.digest ? [old.deadline, next.deadline] : [endOf(old.digest), endOf(next.digest)];
    expect(before - next.time).toBeLessThanOrEqual(LEAD);
    expect(after).toBeGreaterThan(before);
    const inLastThird = next.time >= before - (before - old.time) / 3;
    expect(after - next.time > LEAD || inLastThird).toBe(true);
  });
}
