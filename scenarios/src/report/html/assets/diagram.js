// The `kripke-diagram` element: it follows scrolling, clicks and keys, and has the rest drawn.

import { describeCells } from "./cells.js";
import { describe } from "./details.js";
import { html, part } from "./dom.js";
import { clock, isStruck } from "./drawing.js";
import { layOut, ROOM } from "./layout.js";
import { paint } from "./paint.js";

/** @import { Drawing } from "./drawing.js" */
/** @import { Row } from "./layout.js" */

/** The narrowest that a lane can be, with its name written across it or down it. */
const NARROWEST = { across: 72, down: 36 };

/** So few lanes keep their names across them, even if that means scrolling. */
const FEW_LANES = 6;

/** How far above and below the view rows are drawn, so that scrolling shows no gap. */
const MARGIN = 200;

class Viewer {
  /** @type {Set<number>} */
  unfolded = new Set();
  /** @type {Row | undefined} */
  chosen;
  lane = NARROWEST.across;

  /** @param {HTMLElement} frame */
  constructor(frame) {
    /** @type {Drawing} */
    this.drawing = JSON.parse(frame.querySelector("script")?.textContent ?? "");
    this.frame = frame;
    this.viewport = part(frame, "viewport", HTMLElement);
    this.canvas = part(frame, "canvas", SVGElement);
    this.lanes = part(frame, "lanes", HTMLElement);
    this.times = part(frame, "times", HTMLElement);
    this.details = part(frame, "details", HTMLElement);
    this.signals = part(frame, "signals", HTMLInputElement);
    this.relevance = part(frame, "relevance", HTMLSelectElement);
    this.cells = part(frame, "cells", HTMLElement);
    this.cells.hidden = this.drawing.steps.every((step) => step.writes.length === 0);
    this.showCells();
    this.layout = this.layOut();
    this.lanes.replaceChildren(
      html("div", { class: "corner" }, "time"),
      ...this.drawing.worlds.map((name) => html("div", { title: name }, html("span", {}, name))),
    );

    const jump = part(frame, "jump", HTMLInputElement);
    const nextFault = part(frame, "next-fault", HTMLButtonElement);
    nextFault.disabled = this.drawing.outages.length === 0 && !this.drawing.packets.some(isStruck);
    nextFault.addEventListener("click", () => this.goToNextFault());
    jump.addEventListener("input", () => this.goToMessage(jump.valueAsNumber - 1));
    this.signals.addEventListener("change", () => this.rearrange());
    this.relevance.addEventListener("change", () => this.rearrange());
    part(frame, "previous", HTMLButtonElement).addEventListener("click", () => this.goUp());
    part(frame, "next", HTMLButtonElement).addEventListener("click", () => this.goDown());
    this.canvas.addEventListener("click", (event) => this.click(event));
    this.viewport.addEventListener("keydown", (event) => this.press(event));
    this.viewport.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.viewport);
    this.draw();
  }

  layOut() {
    const layout = layOut(this.drawing, {
      signals: this.signals.checked,
      relevance: Number(this.relevance.value),
      unfolded: this.unfolded,
    });
    this.frame.style.setProperty("--height", `${layout.height}px`);
    return layout;
  }

  /** Lays the rows out again, and keeps the reader's place. */
  rearrange() {
    const { viewport, chosen, layout } = this;
    const top = viewport.scrollTop;
    this.layout = this.layOut();
    /** @type {(row: Row) => string} */
    const key = (row) => `${row.kind} ${row.subject}`;
    const rows = new Map(this.layout.rows.map((row) => [key(row), row]));
    const anchor = layout.rows.find((row) => row.y >= top && rows.has(key(row)));
    if (anchor && top > 0) viewport.scrollTop = top + (rows.get(key(anchor))?.y ?? 0) - anchor.y;
    this.chosen = chosen && rows.get(key(chosen));
    this.draw();
  }

  draw() {
    const { viewport, drawing, layout, unfolded, chosen } = this;
    const width = viewport.clientWidth - this.times.offsetWidth;
    const share = Math.floor(width / drawing.worlds.length);
    const isCrowded = share < NARROWEST.across && drawing.worlds.length > FEW_LANES;
    this.lane = Math.max(share, isCrowded ? NARROWEST.down : NARROWEST.across);
    this.lanes.classList.toggle("crowded", isCrowded);
    this.frame.style.setProperty("--lane", `${this.lane}px`);
    this.frame.style.setProperty("--width", `${this.lane * drawing.worlds.length}px`);
    if (width <= 0) return;

    const [left, top] = [viewport.scrollLeft, Math.max(0, viewport.scrollTop - MARGIN)];
    const bottom = Math.min(layout.height, viewport.scrollTop + viewport.clientHeight + MARGIN);
    const view = { left, right: left + width, top, bottom };
    this.canvas.setAttribute(
      "viewBox",
      `0 ${top} ${this.lane * drawing.worlds.length} ${bottom - top}`,
    );
    Object.assign(this.canvas.style, { top: `${top}px`, height: `${bottom - top}px` });
    this.canvas.replaceChildren(
      paint({ drawing, layout, unfolded, chosen, lane: this.lane, view }),
    );

    const rows = layout.rows.filter((row) => row.y >= top && row.y <= bottom);
    const first = rows.findIndex((row) => row.y > viewport.scrollTop + ROOM.land[0]);
    const stamped = rows.filter((row, n) => n === first || row.at !== rows[n - 1]?.at);
    this.times.replaceChildren(
      ...stamped.map((row) => html("span", { style: `top:${row.y}px` }, clock(row.at))),
    );
  }

  /** @param {Row} row */
  choose(row) {
    this.chosen = row;
    this.details.replaceChildren(...describe(this.drawing, row));
    this.details.scrollTop = 0;
    this.showCells();
    this.draw();
  }

  showCells() {
    if (!this.cells.hidden) this.cells.replaceChildren(...describeCells(this.drawing, this.chosen));
  }

  /** The rows that a reader can choose. */
  stops() {
    return this.layout.rows.filter((row) => row.kind !== "land");
  }

  goDown() {
    const y = this.chosen?.y ?? this.viewport.scrollTop;
    this.goTo(this.stops().find((row) => row.y > y));
  }

  goUp() {
    const y = this.chosen?.y ?? this.viewport.scrollTop;
    this.goTo(this.stops().findLast((row) => row.y < y));
  }

  /**
   * Chooses a row, and scrolls to it if it is out of view.
   * @param {Row | undefined} row
   */
  goTo(row) {
    if (!row) return;
    const { viewport } = this;
    const height = viewport.clientHeight - this.lanes.offsetHeight;
    const width = viewport.clientWidth - this.times.offsetWidth;
    const [x, y] = [(this.worldOf(row) + 0.5) * this.lane, row.y - viewport.scrollTop];
    if (y < ROOM.send[0] || y > height - ROOM.send[0]) viewport.scrollTop = row.y - height / 2;
    if (x < viewport.scrollLeft || x > viewport.scrollLeft + width) {
      viewport.scrollLeft = x - width / 2;
    }
    this.choose(row);
  }

  /** @param {Row} row */
  worldOf({ kind, subject }) {
    const { packets, steps, prints, folds, outages } = this.drawing;
    if (kind === "send" || kind === "land") return packets[subject].route[0];
    if (kind === "fold") return packets[folds[subject][0]].route[0];
    if (kind === "step") return steps[subject].world;
    if (kind === "print") return prints[subject].world;
    return kind === "ending" ? 0 : outages[subject].sides[0][0];
  }

  /** @param {number} message */
  goToMessage(message) {
    const { packets } = this.drawing;
    const packet = packets.find((it) => it.message === message);
    if (packet && packet.relevance < Number(this.relevance.value)) {
      this.relevance.value = `${packet.relevance}`;
      this.rearrange();
    }
    this.goTo(
      this.layout.rows.find((it) => it.kind === "send" && packets[it.subject].message === message),
    );
  }

  goToNextFault() {
    const faults = this.layout.rows.filter(
      ({ kind, subject }) =>
        kind === "begin" || (kind === "send" && isStruck(this.drawing.packets[subject])),
    );
    const after = this.chosen?.y ?? this.viewport.scrollTop;
    this.goTo(faults.find((row) => row.y > after) ?? faults[0]);
  }

  toggleFold() {
    if (this.chosen?.kind !== "fold") return;
    if (!this.unfolded.delete(this.chosen.subject)) this.unfolded.add(this.chosen.subject);
    this.rearrange();
  }

  /** @param {Event} event */
  click({ target }) {
    const y = target instanceof Element && target.closest(".row")?.getAttribute("data-y");
    const row = this.layout.rows.find((row) => row.y === Number(y));
    if (!row) return;
    this.choose(row);
    this.toggleFold();
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    /** @type {Record<string, (() => void) | undefined>} */
    const actions = {
      ArrowDown: () => this.goDown(),
      ArrowUp: () => this.goUp(),
      Home: () => this.goTo(this.stops()[0]),
      End: () => this.goTo(this.stops().at(-1)),
      Enter: () => this.toggleFold(),
    };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}

customElements.define(
  "kripke-diagram",
  class extends HTMLElement {
    /** @type {Viewer | undefined} */
    viewer;

    connectedCallback() {
      this.viewer ??= new Viewer(this);
    }
  },
);
