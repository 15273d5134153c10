// Values to and from the server, as a flat table whose entries name their parts by position.
//
// A string, a boolean, an exact integer and the empty list are themselves. The rest are arrays:
//
//   i  digits of an integer   f  text of a float     h  code of a character   w  world
//   c  head, tail             v  tag, payload        r  names, values         k  label, captures
//   e  tag, attributes, children, events             t  text                  x  script or style
//   p  process                a  address             j  continuation of the browser's
//   s  sealed value, anchor   z  sealed variable

import { Closure, Continuation, Process } from "./frames.js";
import { floatText, narrow, readFloat } from "./numbers.js";
import { processByNumber, register } from "./scheduler.js";
import {
  Address,
  Char,
  Cons,
  Element,
  Fields,
  Float,
  fail,
  Sealed,
  Text,
  Variant,
  World,
} from "./values.js";

/**
 * @import { Code } from "./frames.js"
 * @import { Value } from "./values.js"
 */

/** What the server has been given a number for. It may come back at any time, so it is kept. */
const exported = { values: /** @type {Value[]} */ ([]), numbers: new Map() };

/** @type {(value: Value) => number} */
function exportedNumber(value) {
  if (!exported.numbers.has(value)) exported.numbers.set(value, exported.values.push(value) - 1);
  return exported.numbers.get(value);
}

/**
 * The start of a value's entry, and its parts.
 * @type {(value: Value) => [unknown[], Value[]]}
 */
function entryOf(value) {
  if (typeof value === "bigint") return [["i", String(value)], []];
  if (value instanceof Cons) return [["c"], [value.head, value.tail]];
  if (value instanceof Fields) return [["r", value.names], value.values];
  if (value instanceof Variant) return [["v", value.tag], [value.payload]];
  if (value instanceof Float) return [["f", floatText(value.value)], []];
  if (value instanceof Char) return [["h", value.code], []];
  if (value instanceof World) return [["w", value.index], []];
  if (value instanceof Closure) return [["k", value.code.label], value.captures];
  if (value instanceof Sealed) return [[value.kind, value.token], []];
  if (value instanceof Text) return [[value.isCode ? "x" : "t"], [value.text]];
  if (value instanceof Element)
    return [["e"], [value.tag, value.attributes, value.children, value.events]];
  if (value instanceof Process) return [["p", register(value).number], []];
  if (value instanceof Address) return [["a", exportedNumber(value)], []];
  if (value instanceof Continuation) return [["j", exportedNumber(value)], []];
  return fail("a variable of a `runST` cannot travel from the browser");
}

export class Table {
  constructor() {
    /** @type {unknown[]} */
    this.entries = [];
    /** @type {Map<Value, number>} */
    this.positions = new Map();
  }

  /**
   * Adds a value, and gives its position.
   * @param {Value} root
   */
  add(root) {
    const work = [root];
    while (work.length) {
      const value = work.at(-1);
      if (this.positions.has(value)) {
        work.pop();
      } else if (value === null || (typeof value !== "object" && typeof value !== "bigint")) {
        this.positions.set(value, this.entries.push(value) - 1);
      } else {
        const [start, parts] = entryOf(value);
        const positions = parts.map((part) => this.positions.get(part));
        if (positions.includes(undefined)) for (const part of parts) work.push(part);
        else this.positions.set(value, this.entries.push([...start, ...positions]) - 1);
      }
    }
    return /** @type {number} */ (this.positions.get(root));
  }
}

/**
 * The values of a table. `code` finds a function by its label.
 * @type {(entries: any[], code: (label: string) => Code) => Value[]}
 */
export function read(entries, code) {
  /** @type {Value[]} */
  const values = [];
  /** @type {Record<string, (first: any, others: any[]) => Value>} */
  const makers = {
    i: (digits) => narrow(BigInt(digits)),
    f: (text) => new Float(readFloat(text) ?? Number.NaN),
    h: (point) => new Char(point),
    w: (index) => new World(index),
    c: (head, [tail]) => new Cons(values[head], values[tail]),
    v: (tag, [payload]) => new Variant(tag, values[payload]),
    r: (names, parts) =>
      new Fields(
        names,
        parts.map((part) => values[part]),
      ),
    k: (label, captures) =>
      new Closure(
        code(label),
        captures.map((part) => values[part]),
      ),
    e: (tag, [attributes, children, events]) =>
      new Element(values[tag], values[attributes], values[children], values[events]),
    t: (text) => new Text(values[text], false),
    x: (text) => new Text(values[text], true),
    p: processByNumber,
    a: (number) => exported.values[number],
    j: (number) => exported.values[number],
    s: (token, [anchor]) => new Sealed("s", token, anchor),
    z: (token) => new Sealed("z", token, null),
  };
  for (const entry of entries) {
    values.push(Array.isArray(entry) ? makers[entry[0]](entry[1], entry.slice(2)) : entry);
  }
  return values;
}
