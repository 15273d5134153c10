// The machine's stack is data here too: a chain of frames, each of which waits for the one above.

import { failFatally } from "./values.js";

/**
 * @import { Value } from "./values.js"
 * Runs a frame up to its next call or its return, and gives the frame to run next, if any can.
 * @typedef {(frame: Frame) => Frame | null} Step
 * @typedef {object} Code
 * @property {string} label
 * @property {Step} step
 * @property {(frame: Frame, message: string) => Frame | null | undefined} [handleError] Takes an error
 *   that has reached the frame, unless it gives `undefined`.
 */

const MOST_FRAMES = 10_000_000;

export class Process {
  /** @param {number} number */
  constructor(number) {
    this.number = number;
    /** @type {Value[]} */
    this.mailbox = [];
    /** Wakes it, while it waits for mail. @type {(() => void) | undefined} */
    this.wake = undefined;
  }
}

/** @type {(below: Frame | null) => number} */
const depthAbove = (below) => (below ? below.depth + 1 : 0);

export class Frame {
  /** @param {Code} code @param {Value[]} registers @param {Frame | null} below @param {Process} process */
  constructor(code, registers, below, process) {
    this.code = code;
    this.r = registers;
    /** @type {Frame | null} */
    this.below = below;
    this.process = process;
    /** Where it goes on, and the register that takes the result which it waits for. */
    this.pc = 0;
    this.at = 0;
    /** @type {number} */
    this.depth = depthAbove(below);
    if (this.depth > MOST_FRAMES) failFatally(`past the \`depth\` limit of ${MOST_FRAMES} frames`);
  }
}

export class Closure {
  /** @param {Code} code @param {Value[]} captures */
  constructor(code, captures) {
    this.code = code;
    this.captures = captures;
  }
}

/** What `escape` binds. */
export class Continuation {
  /** @param {Frame} frames @param {boolean} outlives It may be called after they have returned. */
  constructor(frames, outlives) {
    this.frames = outlives ? copy(frames) : frames;
    this.outlives = outlives;
  }

  /** Frames that can be given a value. */
  resume() {
    return this.outlives ? copy(this.frames) : this.frames;
  }
}

/** @type {(top: Frame) => Frame} */
function copy(top) {
  const originals = [];
  for (let frame = /** @type {Frame | null} */ (top); frame; frame = frame.below)
    originals.push(frame);
  let copied = null;
  for (const { code, r, process, pc, at } of originals.reverse()) {
    copied = Object.assign(new Frame(code, r.slice(), copied, process), { pc, at });
  }
  return /** @type {Frame} */ (copied);
}

/** @type {(frame: Frame, value: Value) => Frame} */
export function give(frame, value) {
  frame.r[frame.at] = value;
  return frame;
}

/** @type {(code: Code, inputs: Value[], below: Frame) => Frame} */
export const call = (code, inputs, below) => new Frame(code, inputs, below, below.process);

/** @type {(top: Frame) => Frame} */
export function lowest(top) {
  let frame = top;
  while (frame.below) frame = frame.below;
  return frame;
}

/** @type {(frame: Frame) => Frame} */
export const under = (frame) => /** @type {Frame} */ (frame.below);
