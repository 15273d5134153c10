// Says all that is known of the row that a reader chose.

import { html } from "./dom.js";
import { clock, foldTitle, isLost, isSignal, titleOf } from "./drawing.js";

/** @import { Drawing, Packet } from "./drawing.js" */
/** @import { Row } from "./layout.js" */

/** How many transmissions of a message are listed on each side of the chosen one. */
const NEIGHBOURS = 4;

const FATES = {
  arrived: "arrived",
  dropped: "dropped by the network",
  corrupted: "corrupted, and thrown away",
  blocked: "blocked by a partition",
  missed: "missed: its world was down",
  flying: "still in flight when the run ended",
  queued: "still in its sender's queue when the run ended",
  unwatched: "its arrival was not recorded",
};

/** @type {(packet: Packet) => string} */
function fateOf({ fate, landed, marks }) {
  const words = [...marks.filter((mark) => mark !== "signal"), FATES[fate]].join(", ");
  return landed === undefined ? words : `${words} at ${clock(landed)}`;
}

/** @type {(drawing: Drawing, packet: Packet) => HTMLElement[]} */
function transmissions(drawing, packet) {
  const isNumbered = packet.message !== undefined;
  const all = isNumbered ? drawing.packets.filter((it) => it.message === packet.message) : [packet];
  const position = all.indexOf(packet);
  const near = all.slice(Math.max(0, position - NEIGHBOURS), position + NEIGHBOURS + 1);
  const items = near.map((it) =>
    html(
      "li",
      { class: isLost(it) ? "lost" : "", "aria-current": `${it === packet}` },
      html("span", { class: "quiet" }, clock(it.sent)),
      html("span", {}, fateOf(it)),
    ),
  );
  const count = near.length < all.length ? ` (${near.length} of ${all.length} packets)` : "";
  return [html("h5", {}, `Fate${count}`), html("ul", { class: "fates" }, ...items)];
}

/** @type {(drawing: Drawing, packet: Packet) => HTMLElement[]} */
function aboutPacket(drawing, packet) {
  const title = html("h4", {}, titleOf(drawing, packet));
  const route = packet.route.map((world) => drawing.worlds[world]).join(" → ");
  if (packet.message === undefined) {
    const what = isSignal(packet)
      ? "It carries no message."
      : "It repeats a reply from before a crash, or says that a call was forwarded.";
    return [title, html("p", {}, route), html("p", {}, what), ...transmissions(drawing, packet)];
  }
  const { payload, bytes, line } = drawing.messages[packet.message];
  const source =
    line === null
      ? [html("p", { class: "quiet" }, "No line of the program sent it directly.")]
      : [
          html("p", { class: "place quiet" }, `${drawing.file}:${line}`),
          html("pre", { class: "source" }, drawing.source[line]),
        ];
  return [
    title,
    html("p", {}, `${route} · ${bytes} ${bytes === 1 ? "byte" : "bytes"}`),
    html("h5", {}, "Payload"),
    html("pre", { class: "payload" }, payload),
    html("h5", {}, "Source"),
    ...source,
    ...transmissions(drawing, packet),
  ];
}

/**
 * @param {Drawing} drawing
 * @param {Row} row
 * @returns {HTMLElement[]}
 */
export function describe(drawing, { kind, subject, at }) {
  /** @type {(title: string, text: string) => HTMLElement[]} */
  const note = (title, text) => [
    html("h4", {}, title),
    html("p", {}, `at ${clock(at)}`),
    html("pre", {}, text),
  ];
  switch (kind) {
    case "send":
    case "land":
      return aboutPacket(drawing, drawing.packets[subject]);
    case "step": {
      const step = drawing.steps[subject];
      return note(step.subject, step.sentences.join("\n"));
    }
    case "print": {
      const { world, text } = drawing.prints[subject];
      return note(`${drawing.worlds[world]} printed`, text);
    }
    case "fold":
      return [
        html("h4", {}, foldTitle(drawing, drawing.folds[subject])),
        html("p", {}, "A click, or Enter, shows or hides them."),
      ];
    case "ending":
      return note(drawing.ending?.failed ? "The run failed" : "Value", drawing.ending?.text ?? "");
    default: {
      const { words, sides } = drawing.outages[subject];
      const names = sides.map((side) => side.map((world) => drawing.worlds[world]).join(", "));
      return note(words[kind === "begin" ? 0 : 1], names.filter(Boolean).join("\n|\n"));
    }
  }
}
