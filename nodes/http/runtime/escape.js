// Keeps spliced text from becoming code. The server has the same rules, in
// `nodes/core/src/library/escape.rs` and `nodes/pages/src/markup/escape.rs`.

/** @type {(text: string) => string} */
export const inScript = (text) =>
  text.replace(/[^\w .-]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** @type {(text: string, characters: RegExp) => string} */
const escapeCss = (text, characters) =>
  text.replace(characters, (it) => `\\${it.codePointAt(0)?.toString(16)} `);

/** @type {(text: string) => string} */
export const inStyle = (text) => escapeCss(text, /[^\p{Alphabetic}\p{N} #%.,_-]/gu);

/** @type {(text: string) => string} */
export const inCssString = (text) => escapeCss(text, /[\p{Cc};{}\\"']/gu);

/** @type {(text: string) => string} */
export const inCssValue = (text) =>
  closesWhatItOpens(text) ? escapeCss(text, /[;{}\\]/g) : inStyle(text);

/** @type {Record<string, string | undefined>} */
const CLOSERS = { '"': '"', "'": "'", "(": ")", "[": "]" };

/** @type {(text: string) => boolean} */
function closesWhatItOpens(text) {
  /** @type {string[]} */
  const closers = [];
  for (const character of text) {
    const [awaited, closer] = [closers.at(-1), CLOSERS[character]];
    if (character === awaited) closers.pop();
    else if (awaited === '"' || awaited === "'") continue;
    else if (closer) closers.push(closer);
    else if (character === ")" || character === "]") return false;
  }
  return closers.length === 0 && !/^\*|\/\*/.test(text);
}

/** @type {(url: string, allowsData: boolean) => boolean} */
function urlRuns(url, allowsData) {
  const schemes = allowsData ? /^(javascript|vbscript):/i : /^(javascript|vbscript|data):/i;
  return url !== "javascript:void(0)" && schemes.test(url.replace(/[^!-\uffff]/g, ""));
}

/**
 * An attribute's value, unless the browser would run it or read it as markup.
 * @type {(tag: string, name: string, text: string) => string}
 */
export function safeAttribute(tag, name, text) {
  if (/^srcdoc$/i.test(name)) return text.replace(/[&<>"]/g, (it) => `&#${it.charCodeAt(0)};`);
  let runs = false;
  if (/^(href|src|action|formaction|data|xlink:href)$/i.test(name)) {
    runs = urlRuns(text, /^(img|source|audio|video|link)$/i.test(tag));
  } else if (/^(set|animate)$/i.test(tag) && /^(to|from|by|values)$/i.test(name)) {
    runs = text.split(";").some((url) => urlRuns(url, /^\s*data:image\//.test(url)));
  }
  return runs ? "about:invalid" : text;
}
