// Says when a pass is wanted. It checks the clock every second, so no step of the clock can go unnoticed.

import { DAY, MINUTE, SECOND, type Time } from '../base/time.js';
import { nextPassAfter } from '../config/schedule.js';

export interface TimetableListener {
  /** One call stands for all the times that have passed since the last. */
  due(): void;
  /** The clock has gone on by over a day between two checks. This is called before the `due` that results. */
  leapt(by: number): void;
  /** The clock has been set back, so the times that the last pass has stored are wrong. */
  setBack(by: number): void;
}

export class Timetable {
  next: Time;
  private last = Date.now();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly schedule: string,
    private readonly listener: TimetableListener,
  ) {
    this.next = nextPassAfter(schedule, this.last);
    this.wait();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private wait(): void {
    this.timer = setTimeout(() => this.checkClock(), Math.min(this.next - this.last, SECOND));
  }

  private checkClock(): void {
    const now = Date.now();
    const back = this.last - now;
    const isDue = now >= this.next;
    this.last = now;
    if (isDue || back > SECOND) this.next = nextPassAfter(this.schedule, now);
    this.wait();
    if (-back > DAY) this.listener.leapt(-back);
    if (isDue) this.listener.due();
    if (back > MINUTE) this.listener.setBack(back);
  }
}
