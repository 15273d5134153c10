// XML to nodes of the document and back, and the events that they listen for.

import { contentOf, createElement, setAttribute } from "./elements.js";
import { inScript, inStyle, safeAttribute } from "./escape.js";
import { enqueue } from "./scheduler.js";
import { apply } from "./trampoline.js";
import { Address, Element, fail, items, list, pair, Text } from "./values.js";

/**
 * @import { List, Value } from "./values.js"
 * An event, with what the fields held when it happened: its handler may run later.
 * @typedef {{ native: any, value: string, fields: List }} EventSnapshot
 */

/**
 * A string from the document may have half a character, which no string of a program does.
 * @type {(text: unknown) => string}
 */
export const wellFormed = (text) => String(text ?? "").replace(/\p{Surrogate}/gu, "\ufffd");

/** @type {(item: Text, parent: string) => string} */
function textIn({ text, isCode }, parent) {
  if (isCode || !/^(script|style)$/i.test(parent)) return text;
  return /^script$/i.test(parent) ? inScript(text) : inStyle(text);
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
        const text = textIn(item, context?.localName ?? "");
        // The parser makes one node of all the text between two tags.
        if (parent.lastChild instanceof CharacterData) parent.lastChild.appendData(text);
        else parent.appendChild(document.createTextNode(text));
      } else if (item instanceof Element) {
        const node = parent.appendChild(element(item, context));
        work.push([item.children, contentOf(node), node]);
      } else {
        fail("a formlet's form can be drawn only as part of a page");
      }
    }
  }
  return fragment;
}

/** @type {(item: Element, context: any) => globalThis.Element} */
function element({ tag, attributes, events }, context) {
  const node = createElement(tag, context);
  for (const {
    values: [name, text],
  } of items(attributes))
    setAttribute(node, name, safeAttribute(tag, name, text));
  listen(node, events);
  return node;
}

/**
 * A copy of a node and all that is in it.
 * @type {(node: any) => List}
 */
export function toXml(node) {
  if (node.nodeType === Node.TEXT_NODE)
    return node.data ? list([new Text(wellFormed(node.data), false)]) : null;
  if (node.nodeType !== Node.ELEMENT_NODE) return null;
  const attributes = Array.from(node.attributes, ({ name, value }) =>
    pair(name, wellFormed(value)),
  );
  const children = Array.from(contentOf(node).childNodes).flatMap((it) => items(toXml(it)));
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
      const event = new Address(snapshot(native, node));
      enqueue((below) => apply(handler, [event], below));
    };
    // `l:onmouseuppage` listens to the whole page, for as long as its element is in it.
    const [, type, page] = /^on(.+?)(page)?$/.exec(name) ?? [];
    if (type === "load" && /^(body|html)$/.test(node.localName)) handle(new Event(type));
    else if (page) document.addEventListener(type, (native) => node.isConnected && handle(native));
    else node.addEventListener(type, handle);
  }
}

/** @type {(native: any, node: globalThis.Element) => EventSnapshot} */
function snapshot(native, node) {
  const form = node.closest("form");
  const sent = form ? Array.from(new FormData(form, native.submitter)).reverse() : [];
  const fields = list(sent.map(([name, text]) => pair(name, wellFormed(text))));
  return { native, value: wellFormed(native.target?.value), fields };
}
