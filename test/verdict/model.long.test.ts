// Plays random histories. After every step, what ersd says of each record must be what the verifier says of its
// export, with the roots alone. ERSD_HISTORIES sets how many are played, and ERSD_SEED the first.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { Describer } from '../../src/archive/status/describe.js';
import { STATES, selectState } from '../../src/archive/status/states.js';
import { DAY, day, YEAR } from '../../src/base/time.js';
import { ENCODINGS } from '../../src/evidence/encodings.js';
import { noValidationData } from '../../src/pki/cms/validation-data.js';
import { retain } from '../support/deciding.js';
import { flipRandomBit } from '../support/flips.js';
import { Lab, policyWith } from '../support/lab.js';
import { REASON } from '../support/pki/pki.js';
import { startWorld } from '../support/pki/world.js';
import { LONG, SEED, seeded } from '../support/random.js';

const HISTORIES = Number(process.env.ERSD_HISTORIES ?? (LONG ? 100 : 12));
/** A flip under a retired record; paths that tie; imports that prove unlike once their root is trusted. */
const HARD = [10_102, 10_360, 10_359];
const STEPS = 25;
const GAPS = ['expired', 'weak-algorithm', 'key-compromise', 'revoked'];

it.each([...Array.from({ length: HISTORIES }, (_, index) => SEED + index), ...HARD])(
  'agrees with the verifier throughout history %i',
  async (seed) => {
    const history = await startHistory(seeded(seed));
    await history.play('add');
    for (let step = 0; step < STEPS; step++) await history.play();
    await history.play('audit');
  },
);

async function startHistory(random) {
  const lab = new Lab({ renewal: { batch: 3 } });
  const world = await startWorld(lab.clock, random);
  const played: string[] = [];
  let roots = world.roots;
  let files = 0;
  const newFile = () => lab.write(`data/${files++}`);
  const trust = (others = []) => {
    lab.write('trust.pem', [...roots, ...others].map(({ pem }) => pem).join(''));
    lab.configure({ tsa: [{ name: 'tsa', url: world.url, retries: 0 }], trust: ['trust.pem'] });
  };
  trust();

  const add = () =>
    lab.add(Array.from({ length: 1 + random.below(3) }, newFile), {
      syntax: random.pick(['asn1', 'xml']),
      group: random.next() < 0.2,
    });
  const importOne = async () => {
    const file = newFile();
    const { bare, validation, embedded } = world.foreignToken(readFileSync(file));
    const write = (syntax, data, supplement?) =>
      ENCODINGS[syntax].write({
        canonicalization: 'c14n',
        supplement,
        chains: [{ digest: 'sha256', timestamps: [{ tree: [], timeStamp: { token: bare, validation: data } }] }],
      });
    const record = random.pick([
      () => embedded,
      () => write('xml', validation),
      () => write(random.pick(['asn1', 'xml']), noValidationData(), validation),
    ])();
    expect((await lab.import(lab.write('given', record), [file])).failed).toEqual([]);
  };
  const renew = () => lab.pass(random.pick([undefined, undefined, 'timestamp', 'hash-tree']));
  const several = (step) => async () => {
    for (let left = 1 + random.below(3); left > 0; left--) {
      await step();
      lab.advance(random.pick([0.01, 2]));
    }
  };
  const steps = {
    add: several(add),
    import: several(importOne),
    pass: () => lab.pass(),
    renew,
    wait: () => lab.advance(random.pick([0.1, 3, 40, 300, 700])),
    rotate: world.rotate,
    recertify: world.recertifyCa,
    revoke: () =>
      world.revoke(
        random.pick(world.certified),
        random.pick([...Object.values(REASON), REASON.certificateHold, undefined]),
      ),
    lift: world.liftHolds,
    outage: () => {
      world.down = new Set(random.pick([[], [], ['ocsp'], ['crl'], ['ocsp', 'crl'], ['tsa']]));
    },
    trust: () => {
      roots = random.pick([world.roots, world.roots, world.roots.slice(0, 1), world.roots.slice(1)]);
      trust(roots.length === 2 ? world.cas.filter(() => random.next() < 0.5) : []);
    },
    policy: () => {
      const end = day(lab.clock.now() + random.pick([-300, -3, -1, 100, 900]) * DAY);
      const ends = random.pick([
        {},
        {},
        { sha256: end },
        { sha512: end },
        { secp256r1: null, secp384r1: end },
        { ecdsa: end },
      ]);
      const more = random.pick(['', '', '', `  - { name: secp256r1, issuedBy: ${end} }\n`, `nextUpdate: ${end}\n`]);
      lab.setPolicy(policyWith(ends) + more);
    },
    keep: async () => {
      const record = random.pick([...lab.archive.store.records.each()]);
      await retain(lab.archive, [record.id], lab.clock.now() + random.pick([DAY, YEAR]));
    },
    audit: async () => expect((await auditAll(lab.archive)).failed, played.join()).toEqual([]),
    // Whatever is done while a bit is wrong, nothing is lost once it is put right.
    flip: async () => {
      const { place, mend } = flipRandomBit(lab, random);
      played.push(place);
      if (random.next() < 0.7) await lab.pass(random.pick(['timestamp', 'hash-tree']));
      await auditAll(lab.archive);
      compare(true);
      mend();
      await lab.pass();
      await auditAll(lab.archive);
    },
  };
  const names = [
    ...Object.keys(steps).filter((name) => name !== 'audit'),
    'pass',
    'pass',
    'renew',
    'renew',
    'wait',
    'add',
  ];

  function compare(mayBeDamaged = false) {
    const { archive } = lab;
    const describer = new Describer(archive);
    const listed = [...archive.store.records.each()].map((record) => describer.summary(record));
    for (const summary of listed) {
      const where = `record ${summary.id} after ${played.join()}`;
      if (summary.blocked?.code === 'store-damaged')
        expect(mayBeDamaged, `${where}: ${summary.blocked.message}`).toBe(true);
      else if (summary.state !== 'pending') expect(stated(summary), where).toEqual(verified(summary));
    }
    // These go by classes, and the list by single cohorts.
    const status = lab.status();
    for (const state of STATES) {
      const ids = listed.filter((summary) => summary.state === state).map(({ id }) => Number(id));
      expect(status.states[state], `${state} after ${played.join()}`).toBe(ids.length);
      expect([...archive.store.records.each(selectState(archive, state))].map(({ id }) => id)).toEqual(
        expect.arrayContaining(ids),
      );
    }
    const ahead = listed
      .filter(({ state }) => state === 'protected' || state === 'due')
      .filter(({ keepUntil }) => !keepUntil);
    for (const { validUntil } of ahead) expect(status.earliestDeadline <= validUntil).toBe(true);
  }

  const stated = ({ state, existedAt, validUntil, problems }) => ({
    state: ['retired', 'blocked', 'due', 'protected'].includes(state) ? 'as the problems say' : state,
    isValid: ['retired', 'blocked'].includes(state) ? problems.length === 0 : ['due', 'protected'].includes(state),
    existedAt,
    validUntil,
    problems,
  });

  function verified({ id, paths, state }) {
    const { verdict, integrity, existedAt, validUntil, problems } = lab.verifyBytes(lab.export(id), paths, {
      trust: roots.map(({ pem }) => pem),
    });
    expect(integrity).toBe('intact');
    const otherwise = problems.some(({ code }) => GAPS.includes(code)) ? 'lapsed' : 'unproven';
    const isPlain = verdict === 'valid' || ['retired', 'blocked'].includes(state);
    return {
      state: isPlain ? 'as the problems say' : otherwise,
      isValid: verdict === 'valid',
      existedAt,
      validUntil,
      problems,
    };
  }

  return {
    async play(name = random.pick(names)) {
      played.push(name);
      await steps[name]();
      compare();
    },
  };
}
