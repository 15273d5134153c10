// The order of values, which is structural, as the server's is.

import { Process } from "./frames.js";
import {
  Address,
  Char,
  Cons,
  Element,
  Fields,
  Float,
  fail,
  orderText,
  Text,
  Variant,
  World,
} from "./values.js";

/** @import { Value } from "./values.js" */

const [LESS, EQUAL, GREATER, UNORDERED] = [0, 1, 2, 3];

/**
 * Gives the bit of a comparison that says whether two values pass it.
 * @type {(a: Value, b: Value) => number}
 */
export function order(a, b) {
  if (typeof a === "number" && typeof b === "number") return a < b ? LESS : a > b ? GREATER : EQUAL;
  const pending = [a, b];
  /** A pair that comes up again was equal the first time. @type {Map<Value, Value>} */
  const seen = new Map();
  for (let steps = 0; pending.length; steps++) {
    const [right, left] = [pending.pop(), pending.pop()];
    if (steps > 64 && left instanceof Object) {
      if (seen.get(left) === right) continue;
      seen.set(left, right);
    }
    const outer = outermost(left, right);
    if (outer !== 0) return outer < 0 ? LESS : outer > 0 ? GREATER : UNORDERED;
    const [lefts, rights] = [parts(left), parts(right)];
    for (let at = lefts.length - 1; at >= 0; at--) pending.push(lefts[at], rights[at]);
  }
  return EQUAL;
}

/** @type {(a: Value, b: Value) => number} */
function outermost(a, b) {
  if (typeof a === "string") return orderText(a, b);
  if (typeof a !== "object") return a < b ? -1 : a > b ? 1 : 0;
  if (a === null || a instanceof Cons) return Number(a !== null) - Number(b !== null);
  if (a instanceof Fields) return 0;
  if (a instanceof Variant) return orderText(a.tag, b.tag);
  if (a instanceof Float) return a.value === b.value ? 0 : a.value - b.value;
  if (a instanceof Char) return a.code - b.code;
  if (a instanceof World) return a.index - b.index;
  if (a instanceof Process) return a.number - b.number;
  if (a instanceof Element || a instanceof Text) {
    return Number(a instanceof Element) - Number(b instanceof Element);
  }
  // Two nodes of the DOM are equal if they are the same node.
  if (a instanceof Address && [a, b].every((it) => it.held === undefined || it.held?.nodeType)) {
    return a.held === b.held ? 0 : Number.NaN;
  }
  return fail(`${a instanceof Address ? "addresses" : "functions"} cannot be compared`);
}

/** @type {(value: Value) => Value[]} */
function parts(value) {
  if (value instanceof Cons) return [value.head, value.tail];
  if (value instanceof Fields) return value.values;
  if (value instanceof Variant) return [value.payload];
  if (value instanceof Element) return [value.tag, value.attributes, value.children, value.events];
  return value instanceof Text ? [value.text] : [];
}
