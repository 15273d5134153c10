// The built-ins that every program has, as `nodes/core/src/library/core_table.rs` lists them.

import { inCssString, inCssValue, inScript } from "./escape.js";
import {
  fits,
  floatText,
  narrow,
  power,
  readFloat,
  readInt,
  remainder,
  subtract,
} from "./numbers.js";
import { literally, matches } from "./pattern.js";
import { running, send, spawn } from "./scheduler.js";
import { show } from "./show.js";
import {
  Address,
  BROWSER,
  Char,
  Cons,
  Element,
  Float,
  fail,
  failFatally,
  items,
  list,
  pair,
  Text,
  UNIT,
} from "./values.js";

/** @import { Value } from "./values.js" */

/** As many elements as the server has memory for, by default. */
const MOST_ELEMENTS = 40_000_000;

/** A variable of a `runST`. */
class Variable {
  /** @param {Value} value */
  constructor(value) {
    this.value = value;
  }
}

/** The characters of the last string that was looked into, so that a scan is not quadratic. */
let last = { text: "", characters: /** @type {string | string[]} */ ("") };

/**
 * Positions count code points, which are a string's units unless it has a surrogate.
 * @type {(text: string) => string | string[]}
 */
function characters(text) {
  if (text !== last.text)
    last = { text, characters: /[\ud800-\udfff]/.test(text) ? [...text] : text };
  return last.characters;
}

/** @type {(text: string) => Char} */
const char = (text) => new Char(text.codePointAt(0) ?? 0);
/** @type {(character: Char) => string} */
const charText = (character) => String.fromCodePoint(character.code);
/** @type {(operation: (value: number) => number) => (float: Float) => Float} */
const lifted = (operation) => (float) => new Float(operation(float.value));
/** @type {(property: RegExp) => (character: Char) => boolean} */
const has = (property) => (character) => property.test(charText(character));
/** @type {(character: Char, converted: string) => Char} */
const recased = (character, converted) =>
  [...converted].length === 1 ? char(converted) : character;
/** @type {(milliseconds: Value, forMail: boolean) => Value} */
const wait = (milliseconds, forMail) => {
  running.wait = { milliseconds: Number(milliseconds), forMail };
  return UNIT;
};
/** @type {(what: string) => () => never} */
const atServer = (what) => () => fail(`${what} at the server; use it in a \`server\` function`);

/** @type {(attributes: Value) => Value} */
function refuseScripts(attributes) {
  const isScript = (/** @type {Value} */ { values }) => /^on/i.test(values[0]) && values[1];
  const name = items(attributes).find(isScript)?.values[0];
  if (name) fail(`\`${name}\` is a script, so it cannot come from a list; write it in the tag`);
  return attributes;
}

/** @type {(tag: string, attributes: Value, children: Value) => Value} */
function makeXml(tag, attributes, children) {
  const names = items(attributes).map((attribute) => attribute.values[0]);
  for (const name of [tag, ...names]) {
    if (!/^[\p{Alphabetic}_][\p{Alphabetic}\p{N}_:.-]*$/u.test(name)) {
      fail(`${JSON.stringify(name)} cannot name a tag or an attribute`);
    }
  }
  const twice = names.find((name, position) => names.indexOf(name) < position);
  if (twice) fail(`the attribute \`${twice}\` is given twice`);
  return list([new Element(tag, attributes, children, null)]);
}

/** @type {(first: Value, final: Value) => Value} */
function range(first, final) {
  if (BigInt(final) - BigInt(first) > MOST_ELEMENTS)
    failFatally("this range is past the limit on memory");
  let cells = null;
  for (let at = final; at >= first; at = subtract(at, 1)) {
    cells = new Cons(at, cells);
    if (at === first) break;
  }
  return cells;
}

/** @type {(least: Value, most: Value) => Value} */
function randomInt(least, most) {
  if (least > most) fail(`there is no integer from ${least} to ${most}`);
  const [bits] = crypto.getRandomValues(new BigUint64Array(1));
  return narrow(BigInt(least) + ((bits * (BigInt(most) - BigInt(least) + 1n)) >> 64n));
}

/** @type {Record<string, (...operands: Value[]) => Value>} */
export const builtins = {
  print: (line) => console.log("%s", line) ?? UNIT,
  error: fail,

  thisWorld: () => BROWSER,
  here: (value) => new Address(value),
  _code: (box) => box,

  _spawn: (body) => spawn(body),
  _send: (to, message) => send(to, message) ?? UNIT,
  self: () => running.process,
  processAt: () => fail("a served program has no world that runs a function"),
  _home: () => BROWSER,
  _take: () => list(running.process.mailbox.splice(0, 1)),
  _await: (milliseconds) => wait(milliseconds, true),
  sleep: (milliseconds) => wait(milliseconds, false),
  now: () => Date.now(),
  random: () => new Float(Math.random()),
  randomInt,

  _enter: atServer("a cell is kept"),
  _load: atServer("a cell is kept"),
  _store: atServer("a cell is kept"),
  _initial: (cell) => cell,

  _database: (name) => name,
  _connect: () => UNIT,
  _rows: atServer("a table is read"),
  _insert: atServer("a table is written"),
  _update: atServer("a table is written"),
  _delete: atServer("a table is written"),

  assert: (holds) => (holds ? UNIT : failFatally("this assertion does not hold")),
  assertWith: (holds, message) => (holds ? UNIT : failFatally(message)),
  sometimes: () => UNIT,
  abort: fail,
  _invoked: () => 0,
  _returned: () => UNIT,

  newVar: (value) => new Variable(value),
  readVar: (variable) => variable.value,
  writeVar: (variable, value) => {
    variable.value = value;
    return UNIT;
  },

  hd: (cells) => (cells ?? fail("`hd` of an empty list")).head,
  tl: (cells) => (cells ?? fail("`tl` of an empty list")).tail,
  _range: range,

  mod: remainder,
  negate: (number) => subtract(0, number),
  _power: power,
  intToFloat: (number) => new Float(Number(number)),
  floatToInt: ({ value }) =>
    Number.isFinite(value) && fits(BigInt(Math.trunc(value)))
      ? narrow(BigInt(Math.trunc(value)))
      : fail(`${floatText(value)} does not fit in a 64-bit integer`),
  negatef: lifted((value) => -value),
  // JavaScript alone makes a power of 1 or -1 undefined at infinity.
  _floatPower: ({ value: base }, { value: exponent }) =>
    new Float(
      base === 1 || (base === -1 && Math.abs(exponent) === Infinity) ? 1 : base ** exponent,
    ),
  floor: lifted(Math.floor),
  ceiling: lifted(Math.ceil),
  sqrt: lifted(Math.sqrt),
  exp: lifted(Math.exp),
  log: lifted(Math.log),
  sin: lifted(Math.sin),
  cos: lifted(Math.cos),
  tan: lifted(Math.tan),

  show,
  intToString: String,
  floatToString: ({ value }) => floatText(value),
  stringToInt: (text) => readInt(text) ?? fail(`${JSON.stringify(text)} is not an integer`),
  stringToFloat: (text) =>
    new Float(readFloat(text) ?? fail(`${JSON.stringify(text)} is not a float`)),
  isInt: (text) => readInt(text) !== undefined,
  isFloat: (text) => readFloat(text) !== undefined,

  _join: (first, second) => first + second,
  _joinAll: (parts) => items(parts).join(""),
  strlen: (text) => characters(text).length,
  charAt: (text, at) =>
    char(
      characters(text)[at] ??
        fail(`position ${at} is outside a string of ${characters(text).length} characters`),
    ),
  strsub: (text, start, length) => {
    const all = characters(text);
    if (start < 0 || length < 0 || Number(start) + Number(length) > all.length) {
      fail(`${length} characters from position ${start} are outside a string of ${all.length}`);
    }
    const part = all.slice(start, start + length);
    return typeof part === "string" ? part : part.join("");
  },
  explode: (text) => list(Array.from(text, char)),
  implode: (cells) => items(cells).map(charText).join(""),
  _matches: matches,
  _literally: literally,

  ord: (character) => character.code,
  chr: (code) =>
    code >= 0 && code <= 0x10ffff && !(code >= 0xd800 && code <= 0xdfff)
      ? new Char(code)
      : fail(`${code} is not the code of a character`),
  toUpper: (character) => recased(character, charText(character).toUpperCase()),
  toLower: (character) => recased(character, charText(character).toLowerCase()),
  isAlpha: has(/\p{Alphabetic}/u),
  isUpper: has(/\p{Uppercase}/u),
  isLower: has(/\p{Lowercase}/u),
  isSpace: has(/\p{White_Space}/u),

  stringToXml: (text) => (text ? list([new Text(text, false)]) : null),
  _verbatim: (text) => list([new Text(text, true)]),
  _inScript: inScript,
  _joinCssValue: (css, text) => css + inCssValue(text),
  _joinCssString: (css, text) => css + inCssString(text),
  _refuseScripts: refuseScripts,
  makeXml,
  _isElement: (item) => item instanceof Element,
  _itemText: (item) => item.tag ?? item.text,
  _itemAttributes: (item) => item.attributes,
  _itemChildren: (item) => item.children,

  _page: (xml) => xml,
  _contents: (page) => page,
  _bound: (formlet) => formlet,
  _listen: ({ head }, event, handler) =>
    list([
      new Element(
        head.tag,
        head.attributes,
        head.children,
        new Cons(pair(`on${event}`, handler), head.events),
      ),
    ]),
  _isServing: () => false,
  _spawnLater: (body) => spawn(body),
  _spawnInBrowser: (body) => spawn(body),
};
