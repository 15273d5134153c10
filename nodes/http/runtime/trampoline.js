// Crossings. The browser is home: it posts a call, and the server answers with a value, or with a
// call of its own and its frames, sealed. Those wait here, on the browser's stack, for the result.

import { Closure, Continuation, call, give, lowest, under } from "./frames.js";
import { schedule, send, spawn, unwind } from "./scheduler.js";
import { fail, items, Variant } from "./values.js";
import { read, Table } from "./wire.js";

/**
 * @import { Code, Frame, Step } from "./frames.js"
 * @import { Sealed, Value } from "./values.js"
 * What the server sends, as `nodes/pages/src/reply.rs` writes it.
 * @typedef {Record<string, any>} Reply
 */

/** The ticket of a computation that ends in a page. */
const PAGE = 0;
let lastTicket = PAGE;

/** The proof of which functions this page has been given. @type {string[]} */
const grants = [];

/** @type {Map<string, Code>} */
const functions = new Map();

/** The frames under each ticket that a continuation may return to. @type {Map<number, Continuation>} */
const pinned = new Map();

/** What this module needs from those that import it. `machine.js` and `main.js` fill these in. */
export const hooks = {
  /** @type {(script: string) => void} */
  define: () => {},
  /** @type {(reply: Reply) => void} */
  navigate: () => {},
};

/**
 * A function that has not been defined here is the server's.
 * @type {(label: string) => Code}
 */
export function code(label) {
  const found = functions.get(label) ?? { label, step: cross };
  functions.set(label, found);
  return found;
}

/** @type {(label: string, catches: boolean, step: Step) => void} */
export function define(label, catches, step) {
  const defined = code(label);
  defined.step = step;
  if (catches)
    defined.handleError = (frame, reason) => give(under(frame), new Variant("Failed", reason));
}

/**
 * Sends the call that a frame has just begun to the server.
 * @type {Step}
 */
export function cross(frame) {
  const [table, ticket] = [new Table(), ++lastTicket];
  const inputs = frame.r.map((input) => table.add(input));
  return post({ call: { ticket, label: frame.code.label, inputs } }, table, ticket, under(frame));
}

/** @type {(callee: Value, inputs: Value[], below: Frame) => Frame | null} */
export function apply(callee, inputs, below) {
  if (callee instanceof Closure) {
    for (const capture of callee.captures) inputs.push(capture);
    return call(callee.code, inputs, below);
  }
  if (callee instanceof Continuation) return give(callee.resume(), inputs[0]);
  if (callee.anchor !== null) return jump(callee, inputs[0], below);
  const [table, ticket] = [new Table(), ++lastTicket];
  const ask = { ticket, callee: table.add(callee), arguments: inputs.map((it) => table.add(it)) };
  return post({ apply: ask }, table, ticket, below);
}

/**
 * A server's frames. The registers are the result, the frames, their ticket, and whether they have
 * an `attempt`.
 * @type {Code}
 */
const SERVER_FRAMES = {
  label: "",
  step(frame) {
    const [table, [value, frames, ticket]] = [new Table(), frame.r];
    return post({ resume: { frames, value: table.add(value) } }, table, ticket, under(frame));
  },
  handleError(frame, message) {
    const [, frames, ticket, catches] = frame.r;
    return catches
      ? post({ fail: { frames, message } }, new Table(), ticket, under(frame))
      : undefined;
  },
};

/**
 * Calls a continuation of the server's, over the frames that it rests on here.
 * @type {(to: Sealed, value: Value, top: Frame) => null}
 */
function jump(to, value, top) {
  const [table, ticket] = [new Table(), to.anchor ?? PAGE];
  /** @type {Frame | null} */
  let held = top;
  while (held && !(held.code === SERVER_FRAMES && held.r[2] === ticket)) held = held.below;
  const below =
    held?.below ?? pinned.get(ticket)?.resume() ?? (ticket === PAGE ? lowest(top) : null);
  if (!below) fail("the frames that this escape leaves to are gone");
  const ask = { frames: held?.r[1], to: table.add(to), value: table.add(value) };
  return post({ jump: ask }, table, ticket, below);
}

/** @type {(ask: object, table: Table, ticket: number, below: Frame) => null} */
function post(ask, table, ticket, below) {
  const body = JSON.stringify({ grants, table: table.entries, process: below.process.number, ask });
  const headers = { "Content-Type": "application/json" };
  // A page that the server draws in reply keeps the query. A link's token is of no use to it.
  const query = location.search.replace(/^\?_k=[^&]*&?/, "?");
  fetch(location.pathname + query, { method: "POST", headers, body })
    .then(async (response) =>
      response.ok ? response.json() : { error: await errorText(response) },
    )
    .catch(() => ({ error: "the server cannot be reached" }))
    .then((reply) => {
      // A reply for another ticket is from a page's continuation, under which nothing lies.
      const base = (reply.ticket ?? ticket) === ticket ? below : lowest(below);
      schedule(call({ label: "", step: () => answer(reply, base) }, [], base));
    });
  return null;
}

/** @type {(response: Response) => Promise<string>} */
async function errorText(response) {
  const isOurs = response.headers.get("Content-Type")?.startsWith("text/plain");
  return isOurs ? response.text() : `the server answered with status ${response.status}`;
}

/**
 * Takes the code, the processes and the mail of a reply or of a page, and gives its values.
 * @type {(reply: Reply) => Value[]}
 */
export function unpack(reply) {
  if (!reply.table) return [];
  hooks.define(reply.code);
  if (reply.grant && !grants.includes(reply.grant)) grants.push(reply.grant);
  const values = read(reply.table, code);
  for (const pair of items(values[reply.spawns])) spawn(pair.values[1], pair.values[0]);
  for (const pair of items(values[reply.mail])) send(pair.values[0], pair.values[1]);
  return values;
}

/**
 * Gives the frame to run, now that the server has replied to the frames `below`.
 * @type {(reply: Reply, below: Frame) => Frame | null}
 */
export function answer(reply, below) {
  const values = unpack(reply);
  if (reply.pinned) pinned.set(reply.ticket, new Continuation(below, true));
  if ("value" in reply) return give(below, values[reply.value]);
  if ("error" in reply) return unwind(below, reply.error);
  if (reply.jump) return apply(values[reply.jump.to], [values[reply.jump.value]], below);
  if (reply.call) {
    const { callee, frames, catches } = reply.call;
    const held = call(SERVER_FRAMES, [null, frames, reply.ticket, catches], below);
    return apply(
      values[callee],
      reply.call.arguments.map((/** @type {number} */ at) => values[at]),
      held,
    );
  }
  hooks.navigate(reply);
  return lowest(below);
}
