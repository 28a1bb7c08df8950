// A reader. It is a process, since a thread that hangs in a system call can be neither stopped nor left behind at exit.
import { runTask, type Task } from './task.js';

const HEARTBEAT = 250;

// Errors here become short answers, and a stack for each of a million missing files would cost more than the looks.
Error.stackTraceLimit = 0;

const send = (message: object): void => void process.send?.(message, undefined, undefined, () => {});

process.on('message', async ({ id, ...task }: Task & { id: number }) => send({ id, answers: await runTask(task) }));
// An exit would wait for the threads that hang.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
setInterval(() => send({}), HEARTBEAT).unref();
