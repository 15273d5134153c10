// Gives each event that is on show a row, and each row a height.

import { isSignal } from "./drawing.js";

/** @import { Drawing } from "./drawing.js" */

/**
 * @typedef {object} Row
 * @property {Drawing["events"][number][0] | "fold" | "ending"} kind
 * @property {number} subject The position of its packet, step, line, outage or fold.
 * @property {number} at
 * @property {number} steps How many steps have been taken by then, whether or not they are on show.
 * @property {number} y The height of its arrow, or of the middle of its label.
 * @property {number} until How far down it reaches: to a packet's landing, or an outage's end.
 * @property {number} track Keeps a packet apart from others on their way to the same world.
 */

/**
 * @typedef {object} Layout
 * @property {Row[]} rows
 * @property {number} height
 */

/**
 * @typedef {object} Choices
 * @property {boolean} signals Acknowledgements and probes are on show.
 * @property {number} relevance The least that a row on show has.
 * @property {Set<number>} unfolded
 */

/** How many packets can run down beside a lane before they lie on one another. */
export const TRACKS = 4;

/** The room that each kind of row takes above and below its `y`. */
export const ROOM = {
  send: [23, 8],
  land: [8, 8],
  step: [16, 14],
  print: [16, 14],
  begin: [17, 15],
  end: [17, 15],
  fold: [16, 14],
  ending: [22, 24],
};

/**
 * @param {Drawing} drawing
 * @param {Choices} choices
 * @returns {Layout}
 */
export function layOut(drawing, choices) {
  /** @type {Row[]} */
  const rows = [];
  let height = 6;
  let steps = 0;
  /** @type {(kind: Row["kind"], subject: number, at: number) => Row} */
  const add = (kind, subject, at) => {
    const y = height + ROOM[kind][0];
    height = y + ROOM[kind][1];
    const row = { kind, subject, at, steps, y, until: y, track: 0 };
    rows.push(row);
    return row;
  };
  const foldOf = new Map(drawing.folds.flatMap((all, fold) => all.map((it) => [it, fold])));
  /** @type {Map<number, Row>} */
  const sends = new Map();
  /** @type {Map<number, Row>} */
  const begins = new Map();
  /** @type {Set<number>} */
  const foldsOnShow = new Set();
  const subjects = { send: drawing.packets, step: drawing.steps, print: drawing.prints };
  // For each world, how far down each track beside its lane is taken.
  const tracks = drawing.worlds.map(() => Array(TRACKS).fill(0));

  for (const [kind, subject, at] of drawing.events) {
    if (kind === "step") steps = subject + 1;
    const canHide = kind === "send" || kind === "step" || kind === "print";
    if (canHide && subjects[kind][subject].relevance < choices.relevance) continue;
    if (kind === "send") {
      if (isSignal(drawing.packets[subject]) && !choices.signals) continue;
      const fold = foldOf.get(subject);
      if (fold !== undefined && !foldsOnShow.has(fold)) {
        foldsOnShow.add(fold);
        add("fold", fold, at);
      }
      if (fold === undefined || choices.unfolded.has(fold)) {
        sends.set(subject, add(kind, subject, at));
      }
    } else if (kind === "land") {
      const send = sends.get(subject);
      // With nothing between its two ends, a packet is one straight arrow.
      if (!send || send === rows.at(-1)) continue;
      const taken = tracks[drawing.packets[subject].route[1]];
      const free = taken.findIndex((until) => until < send.y);
      send.track = free < 0 ? taken.indexOf(Math.min(...taken)) : free;
      send.until = add(kind, subject, at).y;
      taken[send.track] = send.until;
    } else {
      const row = add(kind, subject, at);
      if (kind === "begin") begins.set(subject, Object.assign(row, { until: Infinity }));
      const begin = kind === "end" && begins.get(subject);
      if (begin) begin.until = row.y;
    }
  }
  if (drawing.ending) add("ending", 0, drawing.ending.at);
  return { rows, height };
}
