import type { Time } from '../../base/time.js';
import type { Sql } from '../sqlite/sql.js';

/** What all processes on one database know about an authority. */
export interface AuthorityState {
  name: string;
  /** A hash of the configuration under which the authority's last token came. */
  settings: string | null;
  signerId: number | null;
  /** The authority's last token, which says what it offers. */
  token: Buffer | null;
  genTime: Time | null;
  learnedAt: Time | null;
  askedAt: Time | null;
  /** Requests on the UTC day of `askedAt`. */
  askedToday: number;
  pausedUntil: Time | null;
  requests: number;
  failures: number;
  /** Null if the last request succeeded. */
  error: string | null;
}

const UNKNOWN = {
  settings: null,
  signerId: null,
  token: null,
  genTime: null,
  learnedAt: null,
  askedAt: null,
  askedToday: 0,
  pausedUntil: null,
  requests: 0,
  failures: 0,
  error: null,
};

export class Authorities {
  constructor(private readonly sql: Sql) {}

  get(name: string): AuthorityState {
    const text = `SELECT name, settings, signer_id signerId, token, gen_time genTime, learned_at learnedAt, asked_at askedAt, asked_today askedToday,
      paused_until pausedUntil, requests, failures, error FROM authorities WHERE name = ?`;
    return this.sql.get<AuthorityState>(text, name) ?? { name, ...UNKNOWN };
  }

  update(name: string, change: (state: AuthorityState) => Partial<AuthorityState>): void {
    const text = `REPLACE INTO authorities (name, settings, signer_id, token, gen_time, learned_at, asked_at, asked_today, paused_until, requests, failures, error)
      VALUES (@name, @settings, (SELECT id FROM signers WHERE id = @signerId), @token, @genTime, @learnedAt, @askedAt, @askedToday, @pausedUntil, @requests, @failures, @error)`;
    this.sql.transaction(() => {
      const state = this.get(name);
      this.sql.run(text, { ...state, ...change(state) });
    });
  }

  /** Makes every offer stale, so that each authority is asked again. */
  forgetOffers(): void {
    this.sql.transaction(() => this.sql.run('UPDATE authorities SET learned_at = NULL'));
  }
}
