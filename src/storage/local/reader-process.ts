// A reader is a process, since a thread that hangs in a system call can be neither stopped nor left behind at exit.

import { offerToStarter } from '../../base/remote.js';
import { runTask } from './task.js';

const HEARTBEAT = 250;

// Errors here become short answers, and a stack for each of a million missing files would cost more than the stats.
Error.stackTraceLimit = 0;

const starter = offerToStarter<{ heartbeat(): void }>({ runTask });
setInterval(() => starter.heartbeat.asEvent(), HEARTBEAT).unref();
