// The values of running programs. A string and a boolean are JavaScript's own, an integer is a
// number where that is exact and otherwise a bigint, and the empty list is null.

/**
 * The compiler has checked the types of programs, so the runtime does not tell values apart.
 * @typedef {any} Value
 * @typedef {Cons | null} List
 */

/** An error of the program's, which `attempt` can catch. */
export class Failure extends Error {}

/** An error that `attempt` cannot catch: a broken assertion, or a limit. */
export class Fatal extends Failure {}

/** @type {(message: string) => never} */
export function failFatally(message) {
  throw new Fatal(message);
}

/** @type {(message: string) => never} */
export function fail(message) {
  throw new Failure(message);
}

export class Float {
  /** @param {number} value */
  constructor(value) {
    this.value = value;
  }
}

export class Char {
  /** @param {number} code */
  constructor(code) {
    this.code = code;
  }
}

export class World {
  /** @param {number} index */
  constructor(index) {
    this.index = index;
  }
}

export const BROWSER = new World(0);
export const SERVER = new World(1);

export class Cons {
  /** @param {Value} head @param {List} tail */
  constructor(head, tail) {
    this.head = head;
    this.tail = tail;
  }
}

export class Variant {
  /** @param {string} tag @param {Value} payload */
  constructor(tag, payload) {
    this.tag = tag;
    this.payload = payload;
  }
}

/** A record or a tuple. */
export class Fields {
  /** @param {string[]} names In order. @param {Value[]} values */
  constructor(names, values) {
    this.names = names;
    this.values = values;
  }

  /** @param {string} name */
  get(name) {
    return this.values[this.names.indexOf(name)];
  }

  /** @param {string[]} names @param {Value[]} values */
  merge(names, values) {
    const more = new Fields(names, values);
    const added = names.filter((name) => !this.names.includes(name));
    const all = added.length ? [...this.names, ...added].sort(orderNames) : this.names;
    return new Fields(
      all,
      all.map((name) => (names.includes(name) ? more : this).get(name)),
    );
  }

  /** @param {string[]} names */
  without(names) {
    const kept = this.names.filter((name) => !names.includes(name));
    return new Fields(
      kept,
      kept.map((name) => this.get(name)),
    );
  }
}

export const UNIT = new Fields([], []);

/** @type {(first: Value, second: Value) => Fields} */
export const pair = (first, second) => new Fields(["1", "2"], [first, second]);

export class Element {
  /** @param {string} tag @param {List} attributes @param {List} children @param {List} events */
  constructor(tag, attributes, children, events) {
    this.tag = tag;
    this.attributes = attributes;
    this.children = children;
    this.events = events;
  }
}

export class Text {
  /** @param {string} text @param {boolean} isCode It is the program's own script or style. */
  constructor(text, isCode) {
    this.text = text;
    this.isCode = isCode;
  }
}

/** What stays in the browser: a value left by `here`, a node of the DOM, or an event. */
export class Address {
  /** @param {Value} held */
  constructor(held) {
    this.held = held;
  }
}

/** A value of the server's, which the browser can only hold and hand back. */
export class Sealed {
  /**
   * @param {string} kind
   * @param {string} token
   * @param {number | null} anchor For a continuation, the ticket that its frames rest on.
   */
  constructor(kind, token, anchor) {
    this.kind = kind;
    this.token = token;
    this.anchor = anchor;
  }
}

/** @type {(items: Value[]) => List} */
export const list = (items) => items.reduceRight((tail, head) => new Cons(head, tail), null);

/** @type {(cells: List) => Value[]} */
export function items(cells) {
  const all = [];
  for (let cell = cells; cell; cell = cell.tail) all.push(cell.head);
  return all;
}

/**
 * Strings are in the order of their code points, which differs from that of UTF-16 units.
 * @type {(a: string, b: string) => number}
 */
export function orderText(a, b) {
  if (a === b) return 0;
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/**
 * Positions come first, and then words.
 * @type {(a: string, b: string) => number}
 */
function orderNames(a, b) {
  const [first, second] = [a, b].map((name) => (/^\d/.test(name) ? Number(name) : Infinity));
  return first === second ? orderText(a, b) : first - second;
}
