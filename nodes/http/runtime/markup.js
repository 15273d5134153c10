// XML to nodes of the document and back, and the events that they listen for.

import { inScript } from "./builtins.js";
import { enqueue } from "./scheduler.js";
import { apply } from "./trampoline.js";
import { Address, Element, fail, items, list, pair, Text } from "./values.js";

/**
 * @import { List, Value } from "./values.js"
 * An event, with what the fields held when it happened: its handler may run later.
 * @typedef {{ native: any, value: string, fields: List }} Happening
 */

const SVG = "http://www.w3.org/2000/svg";

/**
 * A string from the document may have half a character, which no string of a program does.
 * @type {(text: unknown) => string}
 */
export const clean = (text) => String(text ?? "").replace(/\p{Surrogate}/gu, "\ufffd");

/**
 * An attribute's value, unless the browser would run it or read it as markup. The server's rule is
 * in `nodes/core/src/web/html.rs`.
 * @type {(tag: string, name: string, text: string) => string}
 */
export function inert(tag, name, text) {
  if (/^srcdoc$/i.test(name)) return text.replace(/[&<>"]/g, (it) => `&#${it.charCodeAt(0)};`);
  if (
    !/^(href|src|action|formaction|data|xlink:href)$/i.test(name) ||
    text === "javascript:void(0)"
  )
    return text;
  const schemes = /^(img|source|audio|video|link)$/i.test(tag)
    ? /^(javascript|vbscript):/i
    : /^(javascript|vbscript|data):/i;
  return schemes.test(text.replace(/[^!-\uffff]/g, "")) ? "about:invalid" : text;
}

/** @type {(item: Text, parent: string) => string} */
function textIn({ text, isCode }, parent) {
  if (isCode || !/^(script|style)$/i.test(parent)) return text;
  if (/^script$/i.test(parent)) return inScript(text);
  return text.replace(/[^\p{L}\p{N} #%.,_-]/gu, (it) => `\\${it.codePointAt(0)?.toString(16)} `);
}

/**
 * New nodes, made to go inside `destination`.
 * @type {(xml: List, destination: any) => DocumentFragment}
 */
export function build(xml, destination) {
  const fragment = document.createDocumentFragment();
  /** @type {[List, Node, any][]} */
  const work = [[xml, fragment, destination]];
  for (let job = work.pop(); job; job = work.pop()) {
    const [children, parent, context] = job;
    for (const item of items(children)) {
      if (item instanceof Text) {
        parent.appendChild(document.createTextNode(textIn(item, context?.localName ?? "")));
      } else if (item instanceof Element) {
        const node = parent.appendChild(element(item, context));
        work.push([item.children, node, node]);
      } else {
        fail("a formlet's form can be drawn only as part of a page");
      }
    }
  }
  return fragment;
}

/** @type {(item: Element, context: any) => globalThis.Element} */
function element({ tag, attributes, events }, context) {
  const isSvg =
    tag === "svg" || (context?.namespaceURI === SVG && context.localName !== "foreignObject");
  const node = isSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const {
    values: [name, text],
  } of items(attributes))
    node.setAttribute(name, inert(tag, name, text));
  listen(node, events);
  return node;
}

/**
 * A copy of a node and all that is in it.
 * @type {(node: any) => List}
 */
export function describe(node) {
  if (node.nodeType === Node.TEXT_NODE)
    return node.data ? list([new Text(clean(node.data), false)]) : null;
  if (node.nodeType !== Node.ELEMENT_NODE) return null;
  const attributes = Array.from(node.attributes, ({ name, value }) => pair(name, clean(value)));
  const children = Array.from(node.childNodes).flatMap((child) => items(describe(child)));
  return list([new Element(node.localName, list(attributes), list(children), null)]);
}

/**
 * `events` are pairs of a name such as `onclick` and a handler.
 * @type {(node: globalThis.Element, events: List) => void}
 */
export function listen(node, events) {
  for (const {
    values: [name, handler],
  } of items(events)) {
    /** @param {Event} native */
    const handle = (native) => {
      if (native.type === "submit") native.preventDefault();
      const event = new Address(happening(native, node));
      enqueue((below) => apply(handler, [event], below));
    };
    // `l:onmouseuppage` hears the whole page, for as long as its element is in it.
    const [, type, page] = /^on(.+?)(page)?$/.exec(name) ?? [];
    if (type === "load" && /^(body|html)$/.test(node.localName)) handle(new Event(type));
    else if (page) document.addEventListener(type, (native) => node.isConnected && handle(native));
    else node.addEventListener(type, handle);
  }
}

/** @type {(native: any, node: globalThis.Element) => Happening} */
function happening(native, node) {
  const form = node.closest("form");
  const sent = form ? Array.from(new FormData(form, native.submitter)).reverse() : [];
  const fields = list(sent.map(([name, text]) => pair(name, clean(text))));
  return { native, value: clean(native.target?.value), fields };
}
