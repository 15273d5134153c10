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
  A: "(?<![^])",
  z: "(?![^])",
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

const TOKEN = /\\[pPxu]\{[^}]*\}|\\[pP].|\\[^]|\[:\^?\w+:\]|\[\^?\]?|\(\?P<|\{\d+,?\d*\}|-\]|[^]/gu;

/** @type {(character: string) => string} */
const exactly = (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`;

/** @type {(text: string) => string} */
export const literally = (text) => `(?:${Array.from(text, exactly).join("")})`;

/** @type {(token: string) => string} */
function escaped(token) {
  const [, letter, rest] = /^\\([^])\{?([^}]*)/u.exec(token) ?? [];
  if (/[pP]/.test(letter)) {
    const isCategory = /^[A-Z][a-z]?$|=|^(Alphabetic|Uppercase|Lowercase|Letter|Emoji)$/.test(rest);
    return `\\${letter}{${isCategory ? "" : "Script="}${rest}}`;
  }
  if (rest) return `\\u{${rest}}`;
  return ESCAPES[letter] ?? (/[a-z]/.test(letter) ? token : exactly(letter));
}

/** @type {(pattern: string) => RegExp} */
function compile(pattern) {
  const [prefix, flags] = /^\(\?([ims]+)\)/.exec(pattern) ?? ["", ""];
  let [depth, isFirst] = [0, false];
  const source = pattern.slice(prefix.length).replace(TOKEN, (token) => {
    const wasFirst = isFirst;
    isFirst = false;
    if (token.startsWith("\\")) return escaped(token);
    const posix = /^\[:(\^?)(\w+):\]$/.exec(token);
    if (posix) return depth ? `[${posix[1]}${POSIX[posix[2]]}]` : token;
    if (token.startsWith("[")) {
      [depth, isFirst] = [depth + 1, true];
      return token.replace("]", "\\]");
    }
    if (depth === 0) {
      if (token === ".") return flags.includes("s") ? "[^]" : "[^\\n]";
      return token === "(?P<" ? "(?<" : token.replace(/^-?\]$|^\}$/, (it) => it.replace(/[\]}]/, exactly));
    }
    if (token.endsWith("]")) {
      depth--;
      return token.replace("-", "\\-");
    }
    return token === "&" || (token === "-" && !wasFirst) ? token : Array.from(token, exactly).join("");
  });
  try {
    return new RegExp(source, `v${flags.replace("s", "")}`);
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
