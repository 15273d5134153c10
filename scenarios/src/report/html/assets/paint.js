// Draws the rows that are in view. The rest cost nothing, however long the run.

import { svg } from "./dom.js";
import { foldTitle, isLost, tagsOf, titleOf } from "./drawing.js";
import { TRACKS } from "./layout.js";

/** @import { Drawing, Outage } from "./drawing.js" */
/** @import { Layout, Row } from "./layout.js" */

/**
 * @typedef {object} Scene
 * @property {Drawing} drawing
 * @property {Layout} layout
 * @property {Set<number>} unfolded
 * @property {Row | undefined} chosen
 * @property {number} lane The width of each.
 * @property {{left: number, right: number, top: number, bottom: number}} view
 */

/** The width of a character, in the font that the style sheet gives labels. */
const CHARACTER = 7;

/** A packet that lands further down than this is named again there. */
const FAR = 70;

/** The height of one zig and zag of a wall. */
const TOOTH = 12;

/** @type {(scene: Scene, world: number) => number} */
const laneX = (scene, world) => (world + 0.5) * scene.lane;

/**
 * How far from its lane a packet runs down the page.
 * @type {(scene: Scene, track: number) => number}
 */
const trackOffset = ({ lane }, track) => Math.min(24, lane / 2) + Math.min(6, lane / 9) * track;

/** @type {(text: string, most: number) => string} */
function clip(text, most) {
  const characters = [...text.replace(/\s/g, " ")];
  if (characters.length <= most) return characters.join("");
  return most > 3 ? `${characters.slice(0, most - 1).join("")}…` : "";
}

/**
 * Where something of some width starts: about `middle`, but in view if any of `span` is.
 * @param {Scene} scene
 * @param {number} width
 * @param {number} middle
 * @param {number[]} span
 */
function place({ view, lane, drawing }, width, middle, span) {
  const isSeen = Math.max(...span) >= view.left && Math.min(...span) <= view.right;
  const [left, right] = isSeen ? [view.left, view.right] : [0, lane * drawing.worlds.length];
  return Math.max(left + 4, Math.min(middle - width / 2, right - width - 4));
}

/**
 * Where a partition runs between lanes, and the direction from its first side to its second there.
 * @type {(scene: Scene, outage: Outage) => {x: number, way: number}[]}
 */
function wallsOf(scene, { sides }) {
  const members = sides.flatMap((worlds, side) => worlds.map((world) => ({ world, side })));
  members.sort((a, b) => a.world - b.world);
  return members
    .slice(1)
    .map((it, before) => ({ x: it.world * scene.lane, way: it.side - members[before].side }))
    .filter((wall) => wall.way !== 0);
}

/**
 * Where a packet that never reached its world is drawn as stopping.
 * @type {(scene: Scene, row: Row, outages: Row[]) => number}
 */
function stopOf(scene, row, outages) {
  const { route, fate } = scene.drawing.packets[row.subject];
  const [from, to] = route.map((world) => laneX(scene, world));
  const way = Math.sign(to - from);
  if (fate === "queued") return from + way * 20;
  for (const { subject, y, until } of fate === "blocked" ? outages : []) {
    const outage = scene.drawing.outages[subject];
    const [near, far] = route.map((world) => outage.sides.findIndex((it) => it.includes(world)));
    if (y > row.y || until < row.y || near + far !== 1) continue;
    const walls = wallsOf(scene, outage).filter(({ x }) => (x - from) * (x - to) < 0);
    const wall = walls.at(way > 0 ? -1 : 0);
    if (wall) return wall.x - way * 6;
  }
  return to - way * scene.lane * 0.3;
}

/** @type {(scene: Scene, row: Row, outages: Row[]) => SVGElement[]} */
function arrow(scene, row, outages) {
  const packet = scene.drawing.packets[row.subject];
  const [from, to] = packet.route.map((world) => laneX(scene, world));
  const way = from === to ? -1 : Math.sign(to - from);
  const reaches = packet.landed !== undefined || packet.fate === "unwatched";
  const tip = reaches ? to - way * (isLost(packet) ? 9 : 1) : stopOf(scene, row, outages);
  const end = tip - way * 8;
  const aside = trackOffset(scene, row.track);
  let [d, y] = [`M${from} ${row.y}H${end}`, row.until];
  if (from === to) {
    y = Math.max(y, row.y + 7);
    d = `M${from} ${row.y - 2}h${aside}V${y}H${end}`;
  } else if (y > row.y) {
    const x = to - way * aside;
    // A dashed line is slow to draw in proportion to its length, in view or not.
    const [top, bottom] = [scene.view.top - 40, scene.view.bottom + 40];
    const skip = top > row.y + 5 && top < y - 5 ? `M${x} ${top}` : "";
    d = `M${from} ${row.y}H${x - way * 5}q${way * 5} 0 ${way * 5} 5${skip}`;
    d += bottom < y - 5 ? `V${Math.max(bottom, row.y + 5)}` : `V${y - 5}q0 5 ${way * 5} 5H${end}`;
  }
  const shapes = [svg("path", { class: "reach", d }), svg("path", { class: "wire", d })];
  if (packet.marks.includes("duplicate")) shapes.push(svg("path", { class: "core", d }));
  shapes.push(
    svg("circle", { class: "tail", cx: from, cy: row.y - (from === to ? 2 : 0), r: 2.5 }),
    isLost(packet)
      ? svg("path", { class: "cross", d: `M${tip} ${y - 4.5}l${-way * 9} 9m0 -9l${way * 9} 9` })
      : svg("path", { class: "head", d: `M${tip} ${y}l${-way * 8} -4v8z` }),
  );
  if (y - row.y > FAR && packet.message !== undefined) {
    const x = to - way * (trackOffset(scene, TRACKS - 1) + 6);
    const label = { class: "landing", x, y: y + 3, "text-anchor": way > 0 ? "end" : "start" };
    shapes.push(svg("text", label, `#${packet.message + 1}`));
  }
  return [...caption(scene, row, from, to), ...shapes];
}

/** @type {(scene: Scene, row: Row, from: number, to: number) => SVGElement[]} */
function caption(scene, row, from, to) {
  const { drawing, view } = scene;
  const packet = drawing.packets[row.subject];
  const [title, tags] = [titleOf(drawing, packet), tagsOf(packet).join(", ")];
  const span = Math.abs(to - from);
  const room = Math.min(Math.max(span - 16, 320), view.right - view.left - 8) / CHARACTER;
  const whole = packet.message === undefined ? "" : drawing.messages[packet.message].summary;
  const summary = clip(whole, Math.floor(room) - title.length - (tags ? tags.length + 4 : 1));
  const words = [title, summary && ` ${summary}`, tags && ` [${tags}]`];
  const width = [...words.join("")].length * CHARACTER;
  // Beside the sender, where a reader's eye starts, unless it is wider than its arrow.
  const middle = from + Math.sign(to - from) * Math.min(span / 2, width / 2 + 12);
  const [x, y] = [place(scene, width, middle, [from, to]), row.y - 8];
  const spans = ["title", "summary", "tags"].map((it, n) => svg("tspan", { class: it }, words[n]));
  return [
    svg("rect", { class: "backing", x: x - 3, y: y - 12, width: width + 6, height: 16, rx: 3 }),
    svg("text", { x, y }, ...spans),
  ];
}

/**
 * Words in a box, midway between some points.
 * @type {(scene: Scene, row: Row, text: string, points: number[]) => SVGElement[]}
 */
function plaque(scene, { y }, text, points) {
  const room = Math.floor((scene.view.right - scene.view.left - 28) / CHARACTER);
  const words = clip(text, Math.min(room, 80));
  const width = [...words].length * CHARACTER + 18;
  const span = [Math.min(...points), Math.max(...points)];
  const x = place(scene, width, (span[0] + span[1]) / 2, span);
  return [
    svg("rect", { class: "box", x, y: y - 11, width, height: 22, rx: 5 }),
    svg("text", { x: x + width / 2, y: y + 4, class: "centred" }, words),
  ];
}

/**
 * Words in a box on a lane. The box may be pushed aside to stay in view, so a pin says whose it is.
 * @type {(scene: Scene, row: Row, text: string, world: number) => SVGElement[]}
 */
function pinned(scene, row, text, world) {
  const x = laneX(scene, world);
  const pin = svg("circle", { class: "tail", cx: x, cy: row.y - 11, r: 3 });
  return [...plaque(scene, row, text, [x]), pin];
}

/**
 * The stretch for which a fault holds.
 * @type {(scene: Scene, row: Row) => SVGElement}
 */
function band(scene, row) {
  const { view, layout, drawing } = scene;
  const outage = drawing.outages[row.subject];
  // Whole periods of every pattern, so that it keeps still as the view moves.
  const top = row.y + Math.max(0, Math.floor((view.top - row.y) / (4 * TOOTH))) * 4 * TOOTH;
  const height = Math.max(0, Math.min(row.until, view.bottom, layout.height) - top);
  const group = svg("g", { class: outage.kind });
  if (outage.kind !== "partition") {
    const d = `M${laneX(scene, outage.sides[0][0])} ${top}v${height}`;
    group.append(svg("path", { class: "band", d }));
    return group;
  }
  for (const { x, way } of wallsOf(scene, outage)) {
    if (x < view.left || x > view.right) continue;
    const zigzag = `l3 ${TOOTH / 4}l-6 ${TOOTH / 2}l3 ${TOOTH / 4}`;
    const d = `M${x} ${top}${zigzag.repeat(Math.round(height / TOOTH))}`;
    group.append(svg("rect", { class: "gap", x: x - 9, y: top, width: 18, height }));
    group.append(svg("path", { class: "wall", d }));
    for (let y = top + 2 * TOOTH; outage.one_way && y < top + height; y += 4 * TOOTH) {
      group.append(svg("path", { class: "way", d: `M${x - way * 5} ${y}l${-way * 8} -5v10z` }));
    }
  }
  return group;
}

const GLYPHS = { crash: "✕↻", pause: "‖▶", skew: "±±", partition: "✂✓" };

/**
 * A row's class and its shapes.
 * @type {(scene: Scene, row: Row, outages: Row[]) => [string, SVGElement[]]}
 */
function shapesOf(scene, row, outages) {
  const { drawing } = scene;
  switch (row.kind) {
    case "send": {
      const packet = drawing.packets[row.subject];
      const retry = packet.marks.includes("retry") ? " retry" : "";
      return [`packet ${packet.style}${retry}`, arrow(scene, row, outages)];
    }
    case "print": {
      const { world, text } = drawing.prints[row.subject];
      return ["print", pinned(scene, row, `“${text}”`, world)];
    }
    case "step": {
      const { world, label } = drawing.steps[row.subject];
      return ["step", pinned(scene, row, label, world)];
    }
    case "fold": {
      const fold = drawing.folds[row.subject];
      const text = `${scene.unfolded.has(row.subject) ? "▾" : "▸"} ${foldTitle(drawing, fold)}`;
      const ends = drawing.packets[fold[0]].route.map((world) => laneX(scene, world));
      return ["fold", plaque(scene, row, text, ends)];
    }
    case "ending": {
      const { failed, text } = drawing.ending ?? { failed: false, text: "" };
      const words = `${failed ? "✕" : "✓"} ${text}`;
      return [failed ? "crash" : "value", plaque(scene, row, words, [laneX(scene, 0)])];
    }
    default: {
      const outage = drawing.outages[row.subject];
      const { kind, words, sides } = outage;
      const points =
        kind === "partition"
          ? wallsOf(scene, outage).map(({ x }) => x)
          : [laneX(scene, sides[0][0])];
      const which = row.kind === "begin" ? 0 : 1;
      const shapes = plaque(scene, row, `${GLYPHS[kind][which]} ${words[which]}`, points);
      return [`${kind} ${row.kind}`, shapes];
    }
  }
}

/**
 * Everything in view, from the back to the front.
 * @param {Scene} scene
 */
export function paint(scene) {
  const { drawing, layout, view, lane, chosen } = scene;
  const picture = document.createDocumentFragment();
  const lanes = Math.min(drawing.worlds.length, view.right / lane);
  for (let world = Math.floor(view.left / lane); world < lanes; world++) {
    const d = `M${laneX(scene, world)} ${view.top}V${view.bottom}`;
    picture.append(svg("path", { class: "lifeline", d }));
  }
  const rows = layout.rows.filter((row) => row.y <= view.bottom && row.until >= view.top);
  const outages = rows.filter((row) => row.kind === "begin");
  for (const row of outages) picture.append(band(scene, row));
  // Packets that only pass through the view lie on one another, so one of each will do.
  const passing = new Set();
  for (const row of rows) {
    if (row.kind === "land") continue;
    if (row.kind === "send" && row !== chosen && row.y < view.top && row.until > view.bottom) {
      const [from, to] = drawing.packets[row.subject].route;
      const line = `${to} ${Math.sign(to - from)} ${row.track}`;
      if (passing.has(line)) continue;
      passing.add(line);
    }
    const [name, shapes] = shapesOf(scene, row, outages);
    const classes = `row ${name}${row === chosen ? " chosen" : ""}`;
    picture.append(svg("g", { class: classes, "data-y": row.y }, ...shapes));
  }
  return picture;
}
