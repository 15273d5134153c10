// Regular expressions. Programs write them for Rust's `regex` crate, whose classes know Unicode.

import { fail } from "./values.js";

const WORD = "[\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}]";
const EDGE = `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`;

/** @type {Record<string, string>} */
const ESCAPES = {
  d: "\\p{Nd}",
  D: "\\P{Nd}",
  s: "\\p{White_Space}",
  S: "\\P{White_Space}",
  w: WORD,
  W: `[^${WORD}]`,
  b: EDGE,
  B: `(?!${EDGE})`,
  A: "^",
  z: "$",
  a: "\\x07",
};

/** @type {Record<string, string>} */
const POSIX = {
  alnum: "0-9A-Za-z",
  alpha: "A-Za-z",
  ascii: "\\0-\\x7f",
  blank: "\\t ",
  cntrl: "\\0-\\x1f\\x7f",
  digit: "0-9",
  graph: "\\x21-\\x7e",
  lower: "a-z",
  print: "\\x20-\\x7e",
  punct: "\\x21-\\x2f\\x3a-\\x40\\x5b-\\x60\\x7b-\\x7e",
  space: "\\t-\\r ",
  upper: "A-Z",
  word: "0-9A-Za-z_",
  xdigit: "0-9A-Fa-f",
};

const TOKEN =
  /\\[pPxu]\{[^}]*\}|\\[pP].|\\x..|\\u....|\\.|\[:\^?\w+:\]|\[\^?\]?|\(\?P<|\{\d+,?\d*\}|&&|--|./gsu;

/** @type {(character: string) => string} */
const exactly = (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`;

/** @type {(text: string) => string} */
const each = (text) => Array.from(text, exactly).join("");

/** @type {(text: string) => string} */
export const literally = (text) => `(?:${each(text)})`;

/** @type {(token: string) => string} */
function escaped(token) {
  const [, letter, rest] = /^\\(.)\{?([^}]*)/su.exec(token) ?? [];
  if (/[pP]/.test(letter)) {
    const isCategory = /^[A-Z][a-z]?$|=|^(Alphabetic|Uppercase|Lowercase|Letter|Emoji)$/.test(rest);
    return `\\${letter}{${isCategory ? "" : "Script="}${rest}}`;
  }
  if (rest) return `\\u{${rest}}`;
  return ESCAPES[letter] ?? (/[a-z]/.test(letter) ? token : exactly(letter));
}

/**
 * The class that starts with `opening`, taken from the tokens that follow it. JavaScript wants each
 * side of `&&` and `--` in brackets, and an escape for a `-` that makes no range.
 * @type {(opening: string, tokens: string[]) => string}
 */
function characterClass(opening, tokens) {
  let [before, members] = ["", opening.endsWith("]") ? "\\]" : ""];
  for (let token = tokens.shift(); token && token !== "]"; token = tokens.shift()) {
    if (members && (token === "&&" || token === "--")) {
      [before, members] = [`[${before}[${members}]]${token}`, ""];
    } else {
      members += member(token, tokens);
      if (tokens[0] === "-" && tokens[1] !== "]" && !token.startsWith("[")) {
        members += `${tokens.shift()}${member(tokens.shift() ?? "", tokens)}`;
      }
    }
  }
  return `[${opening.includes("^") ? "^" : ""}${before}[${members}]]`;
}

/** @type {(token: string, tokens: string[]) => string} */
function member(token, tokens) {
  const posix = /^\[:(\^?)(\w+):\]$/.exec(token);
  if (posix) return `[${posix[1]}${POSIX[posix[2]]}]`;
  if (token.startsWith("[")) return characterClass(token, tokens);
  return token.startsWith("\\") ? escaped(token) : each(token);
}

/** @type {(pattern: string) => RegExp} */
function compile(pattern) {
  const [prefix, flags] = /^\(\?([ims]+)\)/.exec(pattern) ?? ["", ""];
  /**
   * JavaScript's own flags would end a line at a carriage return too.
   * @type {Record<string, string>}
   */
  const marks = {
    ".": flags.includes("s") ? "[\\s\\S]" : "[^\\n]",
    "^": flags.includes("m") ? "(?<![^\\n])" : "^",
    $: flags.includes("m") ? "(?![^\\n])" : "$",
    "(?P<": "(?<",
    "]": "\\]",
    "}": "\\}",
  };
  const tokens = [...(pattern.slice(prefix.length).match(TOKEN) ?? [])];
  let source = "";
  for (let token = tokens.shift(); token; token = tokens.shift()) {
    if (token.startsWith("[:")) source += `[${each(token.slice(1, -1))}]`;
    else source += /^[\\[]/.test(token) ? member(token, tokens) : (marks[token] ?? token);
  }
  try {
    return new RegExp(source, flags.includes("i") ? "vi" : "v");
  } catch {
    return fail("the browser cannot run this regular expression; match it in a `server` function");
  }
}

/** @type {Map<string, RegExp>} */
const compiled = new Map();

/** @type {(text: string, pattern: string) => boolean} */
export function matches(text, pattern) {
  if (compiled.size > 64) compiled.clear();
  const regex = compiled.get(pattern) ?? compile(pattern);
  compiled.set(pattern, regex);
  return regex.test(text);
}
