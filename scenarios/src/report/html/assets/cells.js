// Shows what each world's cells hold at the row that a reader chose.

import { html } from "./dom.js";
import { clock } from "./drawing.js";

/** @import { Drawing } from "./drawing.js" */
/** @import { Row } from "./layout.js" */

/** How many different values of one cell are shown, and how many worlds are named for each. */
const MOST_VALUES = 50;
const MOST_NAMES = 8;

/**
 * The value of each cell at each world that has written it, after some steps.
 * @type {(drawing: Drawing, steps: number) => Map<string, Map<number, string | null>>}
 */
function cellsAfter(drawing, steps) {
  const cells = new Map();
  for (const { world, writes } of drawing.steps.slice(0, steps)) {
    for (const [cell, value] of writes) {
      if (!cells.has(cell)) cells.set(cell, new Map());
      cells.get(cell).set(world, value);
    }
  }
  return cells;
}

/**
 * A term and a definition for each value of one cell, with the worlds that hold it.
 * @param {Drawing} drawing
 * @param {Map<number, string | null>} copies
 * @param {number | undefined} writer The world that has just written the cell, if any has.
 */
function valuesOf(drawing, copies, writer) {
  /** @type {Map<string | null, number[]>} */
  const holders = new Map();
  for (const [world, value] of [...copies].sort(([a], [b]) => a - b)) {
    if (!holders.has(value)) holders.set(value, []);
    holders.get(value)?.push(world);
  }
  const entries = [...holders].slice(0, MOST_VALUES).flatMap(([value, worlds]) => {
    const names = worlds.slice(0, MOST_NAMES).map((world) => drawing.worlds[world]);
    if (worlds.length > MOST_NAMES) names.push(`${worlds.length - MOST_NAMES} more`);
    const written = { class: worlds.some((world) => world === writer) ? "written" : "" };
    return [html("dt", {}, names.join(", ")), html("dd", written, value ?? "(as declared)")];
  });
  const more = holders.size - MOST_VALUES;
  return more > 0 ? [...entries, html("dt", {}, "…"), html("dd", {}, `${more} more`)] : entries;
}

/**
 * With no row, it shows the cells where the diagram ends.
 * @param {Drawing} drawing
 * @param {Row | undefined} row
 * @returns {HTMLElement[]}
 */
export function describeCells(drawing, row) {
  const at = row?.at ?? drawing.ending?.at ?? drawing.events.at(-1)?.[2] ?? 0;
  const title = html("h4", {}, `Cells at ${clock(at)}`);
  if (drawing.steps_end !== null && at >= drawing.steps_end) {
    const why = `The page has no room for the steps from ${clock(drawing.steps_end)} on.`;
    return [title, html("p", { class: "quiet" }, why)];
  }
  const cells = [...cellsAfter(drawing, row?.steps ?? drawing.steps.length)];
  if (cells.length === 0) return [title, html("p", { class: "quiet" }, "None has been written.")];
  const step = row?.kind === "step" ? drawing.steps[row.subject] : undefined;
  cells.sort(([a], [b]) => (a < b ? -1 : 1));
  const sections = cells.flatMap(([cell, copies]) => {
    const writer = step?.writes.some(([name]) => name === cell) ? step.world : undefined;
    return [html("h5", {}, cell), html("dl", {}, ...valuesOf(drawing, copies, writer))];
  });
  return [title, ...sections];
}
