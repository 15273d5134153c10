// Runs processes in turn, a few milliseconds at a time, so that long work does not freeze the page.

import { call, Frame, give, lowest, Process, under } from "./frames.js";
import { Failure, Fatal } from "./values.js";

/**
 * @import { Closure, Code } from "./frames.js"
 * @import { Value } from "./values.js"
 */

/** How long to run before the browser gets its turn. */
const SLICE_MILLISECONDS = 8;
/** How many steps one process runs before the next. */
const TURN_STEPS = 2000;

/** @type {Frame[]} */
let ready = [];
let isScheduled = false;

/** The processes that the server may know by number. @type {Map<number, Process>} */
const registered = new Map();
let lastNumber = 1;

/** @type {(number: number) => Process} */
export function processByNumber(number) {
  return register(registered.get(number) ?? new Process(number));
}

/** @type {(process: Process) => Process} */
export function register(process) {
  registered.set(process.number, process);
  return process;
}

/** It runs the top level and every event handler. */
export const MAIN = processByNumber(0);

export const running = {
  process: MAIN,
  /** What the built-in that has just run asks to wait for. */
  wait: { milliseconds: 0, forMail: false },
};

/** @type {(frame: Frame | null) => void} */
export function schedule(frame) {
  if (frame) ready.push(frame);
  if (!isScheduled) queueMicrotask(runSlice);
  isScheduled = true;
}

function runSlice() {
  const deadline = performance.now() + SLICE_MILLISECONDS;
  while (ready.length && performance.now() < deadline) {
    const round = ready;
    ready = [];
    const late = round.findIndex((frame) => runTurn(frame) && performance.now() > deadline);
    if (late >= 0) ready = [...round.slice(late + 1), ...ready];
  }
  isScheduled = ready.length > 0;
  if (isScheduled) setTimeout(runSlice);
}

/** @type {(first: Frame) => true} */
function runTurn(first) {
  /** @type {Frame | null} */
  let frame = first;
  for (let steps = 0; frame && steps < TURN_STEPS; steps++) {
    running.process = frame.process;
    try {
      frame = frame.code.step(frame);
    } catch (error) {
      // A string or an array that is too long is the program's error. Anything else is ours.
      if (!(error instanceof Failure || error instanceof RangeError)) console.error(error);
      const failed = /** @type {Frame} */ (frame);
      const top = error instanceof Fatal ? lowest(failed) : failed.below;
      frame = unwind(top, /** @type {Error} */ (error).message);
    }
  }
  if (frame) ready.push(frame);
  return true;
}

/**
 * Takes an error out through frames, as far as one that handles it.
 * @type {(top: Frame | null, message: string) => Frame | null}
 */
export function unwind(top, message) {
  for (let frame = top; frame; frame = frame.below) {
    const next = frame.code.handleError?.(frame, message);
    if (next !== undefined) return next;
  }
  return null;
}

/**
 * The lowest frame of a computation. `done` is told when it has ended, however it did.
 * @type {(process: Process, done?: () => void) => Frame}
 */
export function rootFrame(process, done) {
  const step = () => done?.() ?? null;
  /** @type {Code["handleError"]} */
  const handleError = (_, message) => {
    console.error(`error: ${message}`);
    return step();
  };
  return new Frame({ label: "", step, handleError }, [], null, process);
}

/** @type {(body: Closure, process?: Process) => Process} */
export function spawn({ code, captures }, process = new Process(++lastNumber)) {
  schedule(
    call(
      code,
      [...captures],
      rootFrame(process, () => void registered.delete(process.number)),
    ),
  );
  return process;
}

/**
 * Moves a frame that has just begun to a new process, for `spawnWait`.
 * @type {(frame: Frame) => void}
 */
export function fork(frame) {
  running.process = frame.process = new Process(++lastNumber);
  // Its tail calls take their process from the frame below.
  const passOn = { label: "", step: (/** @type {Frame} */ it) => give(under(it), it.r[0]) };
  frame.below = new Frame(passOn, [], frame.below, frame.process);
}

/** @type {(to: Process, message: Value) => void} */
export function send(to, message) {
  to.mailbox.push(message);
  to.wake?.();
}

/**
 * Puts a frame aside for what `running.wait` says.
 * @type {(frame: Frame) => null}
 */
export function block(frame) {
  const [{ process }, { milliseconds, forMail }] = [frame, running.wait];
  if (milliseconds <= 0 || (forMail && process.mailbox.length)) {
    schedule(frame);
    return null;
  }
  const wake = () => {
    clearTimeout(timer);
    if (forMail) process.wake = undefined;
    schedule(frame);
  };
  // A longer time would overflow the browser's timer, and no page is open for 24 days.
  const timer = milliseconds < 2 ** 31 ? setTimeout(wake, milliseconds) : undefined;
  if (forMail) process.wake = wake;
  return null;
}

/** Jobs for the main process, which does one at a time. @type {((below: Frame) => Frame | null)[]} */
const jobs = [];

function startJob() {
  const done = () => {
    jobs.shift();
    if (jobs.length) startJob();
  };
  schedule(call({ label: "", step: (frame) => jobs[0](under(frame)) }, [], rootFrame(MAIN, done)));
}

/**
 * Runs something in the main process, after all that came before it has ended.
 * @type {(job: (below: Frame) => Frame | null) => void}
 */
export function enqueue(job) {
  if (jobs.push(job) === 1) startJob();
}
