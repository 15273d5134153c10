// Values as text, as `nodes/core/src/value/print.rs` writes them.

import { Process } from "./frames.js";
import { floatText } from "./numbers.js";
import {
  Address,
  Char,
  Cons,
  Element,
  Fields,
  Float,
  failFatally,
  items,
  Text,
  Variant,
  World,
} from "./values.js";

/**
 * @import { Value } from "./values.js"
 * Text that is ready, or a value that has yet to be written.
 * @typedef {string | { value: Value }} Piece
 */

/** Shared structure is written each time that it is met, so a small value can have a vast text. */
const MOST_CHARACTERS = 1 << 28;

/** @type {Record<string, string>} */
const ESCAPES = { "\n": "\\n", "\t": "\\t", "\r": "\\r", "\\": "\\\\" };
/** @type {Record<string, string>} */
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** @type {(text: string, quote: string) => string} */
function quoted(text, quote) {
  /** @type {(character: string) => string} */
  const escaped = (character) => {
    if (character === '"' || character === "'")
      return character === quote ? `\\${quote}` : character;
    return ESCAPES[character] ?? `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
  };
  return quote + text.replace(/[\p{Cc}\\"']/gu, escaped) + quote;
}

/** @type {(text: string, special: RegExp) => string} */
const xmlText = (text, special) => text.replace(special, (character) => ENTITIES[character]);

/** @type {(values: Value[], before: (position: number) => string) => Piece[]} */
const each = (values, before) => values.flatMap((value, position) => [before(position), { value }]);

/** @type {(record: Fields) => Piece[]} */
function recordPieces({ names, values }) {
  const isTuple = names.length > 1 && names.at(-1) === String(names.length);
  const before = (/** @type {number} */ at) =>
    (at ? ", " : "") + (isTuple ? "" : `${names[at]} = `);
  return ["(", ...each(values, before), ")"];
}

/** @type {(element: Element) => Piece[]} */
function elementPieces({ tag, attributes, children }) {
  const written = items(attributes).map(
    ({ values: [name, text] }) => ` ${name}="${xmlText(text, /[&<>"]/g)}"`,
  );
  const start = `<${tag}${written.join("")}`;
  return children ? [`${start}>`, { value: children }, `</${tag}>`] : [`${start}/>`];
}

/** @type {(value: Value, worlds: string[]) => Piece[]} */
function pieces(value, worlds) {
  if (value === null) return ["[]"];
  if (typeof value === "string") return [quoted(value, '"')];
  if (typeof value !== "object") return [String(value)];
  if (value instanceof Cons) {
    if (value.head instanceof Element || value.head instanceof Text) {
      return each(items(value), () => "");
    }
    return ["[", ...each(items(value), (position) => (position ? ", " : "")), "]"];
  }
  if (value instanceof Fields) return recordPieces(value);
  if (value instanceof Variant) {
    const { tag, payload } = value;
    if (!(payload instanceof Fields)) return [`${tag}(`, { value: payload }, ")"];
    // A record brings its own brackets.
    return payload.names.length ? [tag, { value: payload }] : [tag];
  }
  if (value instanceof Float) return [floatText(value.value)];
  if (value instanceof Char) return [quoted(String.fromCodePoint(value.code), "'")];
  if (value instanceof World) return [worlds[value.index]];
  if (value instanceof Element) return elementPieces(value);
  if (value instanceof Text) return [xmlText(value.text, /[&<>]/g)];
  if (value instanceof Address) return [`address@${worlds[0]}`];
  if (value instanceof Process) return [`process${value.number}@${worlds[0]}`];
  return ["fun"];
}

/**
 * `worlds` has the name of each of the program's worlds.
 * @type {(value: Value, worlds: string[]) => string}
 */
export function show(value, worlds) {
  /** What is left to write, last first. @type {Piece[]} */
  const work = [{ value }];
  let text = "";
  for (let piece = work.pop(); piece !== undefined; piece = work.pop()) {
    if (typeof piece === "string") text += piece;
    else for (const part of pieces(piece.value, worlds).reverse()) work.push(part);
    if (text.length > MOST_CHARACTERS) failFatally("this text is past the limit on memory");
  }
  return text;
}
