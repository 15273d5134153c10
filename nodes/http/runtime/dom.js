// The built-ins for the document and its events, as `nodes/pages/src/library/table.rs` lists them.

import { contentOf, setAttribute } from "./elements.js";
import { safeAttribute } from "./escape.js";
import { build, toXml, wellFormed } from "./markup.js";
import { Address, fail, items, list, UNIT } from "./values.js";

/** @import { Value } from "./values.js" */

/** The null node is the address of `undefined`. @type {(node: unknown) => Address} */
const addressOf = (node) => new Address(node ?? undefined);

/** @type {(address: Address) => any} */
const node = (address) => address.held ?? fail("this DOM node is null");

/** @type {(address: Address) => any} */
const element = (address) =>
  node(address).nodeType === Node.ELEMENT_NODE
    ? address.held
    : fail("this DOM node is not an element");

/** @type {(sibling: any, edit: "before" | "replaceWith", xml: Value) => Value} */
const place = (sibling, edit, xml) => sibling[edit](build(xml, sibling.parentNode)) ?? UNIT;

/** @type {(parent: any, edit: "append" | "replaceChildren", xml: Value) => Value} */
const fill = (parent, edit, xml) => contentOf(parent)[edit](build(xml, parent)) ?? UNIT;

/** @type {(first: any, second: any) => Value} */
function swap(first, second) {
  if (first === second) return UNIT;
  if (first.contains(second) || second.contains(first))
    fail("a node cannot swap with one inside it");
  const [marker, focused] = [document.createComment(""), document.activeElement];
  first.replaceWith(marker);
  second.replaceWith(first);
  marker.replaceWith(second);
  // A node that moves loses the focus, and with it a keyboard user's place.
  if (focused instanceof HTMLElement) focused.focus({ preventScroll: true });
  return UNIT;
}

/** @type {(xml: Value) => Value} */
function replaceDocument(xml) {
  const root = items(xml).find((item) => item.tag?.toLowerCase() === "html");
  if (root) document.documentElement.replaceWith(build(list([root]), null));
  else document.body.replaceChildren(build(xml, document.body));
  return UNIT;
}

/** @type {(address: Address, name: string, value: string) => string} */
function setStyle(address, name, value) {
  // Links programs write both `background-color` and `backgroundColor`.
  element(address).style.setProperty(property(name), value);
  return value;
}

/** @type {(name: string) => string} */
const property = (name) =>
  name.startsWith("--") ? name : name.replace(/[A-Z]/g, (it) => `-${it.toLowerCase()}`);

/** @type {Record<string, (...operands: Value[]) => Value>} */
export const dom = {
  _fields: ({ held }) => held.fields,
  getTarget: ({ held }) => addressOf(held.native.target),
  getTargetValue: ({ held }) => held.value,
  getFromElement: ({ held: { native } }) =>
    addressOf(/over|enter/.test(native.type) ? native.relatedTarget : native.target),
  getToElement: ({ held: { native } }) =>
    addressOf(/out|leave/.test(native.type) ? native.relatedTarget : native.target),
  getPageX: ({ held }) => Math.round(held.native.pageX ?? 0) + 0,
  getPageY: ({ held }) => Math.round(held.native.pageY ?? 0) + 0,
  getCharCode: ({ held }) => held.native.charCode || held.native.keyCode || 0,

  getDocumentNode: () => addressOf(document.documentElement),
  getNodeById: (id) => addressOf(document.getElementById(id)),
  getElementsByClass: (root, name) =>
    list(Array.from(element(root).getElementsByClassName(name), addressOf)),
  getNodeAt: (x, y) =>
    addressOf(document.elementFromPoint(Number(x) - scrollX, Number(y) - scrollY)),
  parentNode: (of) => addressOf(node(of).parentNode),
  firstChild: (of) => addressOf(node(of).firstChild),
  nextSibling: (of) => addressOf(node(of).nextSibling),
  isNull: ({ held }) => held === undefined,
  isElementNode: ({ held }) => held?.nodeType === Node.ELEMENT_NODE,
  getValue: (of) => toXml(node(of)),
  getInputValue: (id) => {
    const field = /** @type {HTMLInputElement | null} */ (document.getElementById(id));
    if (!field) fail(`no element has the id ${JSON.stringify(id)}`);
    return field.type === "checkbox" && !field.checked ? "" : wellFormed(field.value);
  },

  removeNode: (it) => node(it).remove() ?? UNIT,
  insertBefore: (xml, it) => place(node(it), "before", xml),
  appendChildren: (xml, it) => fill(element(it), "append", xml),
  replaceChildren: (xml, it) => fill(element(it), "replaceChildren", xml),
  replaceNode: (xml, it) => place(node(it), "replaceWith", xml),
  swapNodes: (first, second) => swap(node(first), node(second)),
  replaceDocument,
  showElement: (it, display) => element(it).style.setProperty("display", display) ?? UNIT,
  hideElement: (it) => element(it).style.setProperty("display", "none") ?? UNIT,

  domGetTagNameFromRef: (it) => element(it).tagName,
  domGetNodeValueFromRef: (it) => wellFormed(node(it).value ?? node(it).nodeValue),
  domHasAttribute: (it, name) => element(it).hasAttribute(name),
  domGetAttributeFromRef: (it, name) => wellFormed(element(it).getAttribute(name)),
  domSetAttributeFromRef: (it, name, text) => {
    if (/^on/i.test(name)) fail(`\`${name}\` would be a script; use \`l:${name}\``);
    setAttribute(element(it), name, safeAttribute(element(it).localName, name, text));
    return text;
  },
  domRemoveAttributeFromRef: (it, name) => element(it).removeAttribute(name) ?? UNIT,
  domGetStyleAttrFromRef: (it, name) =>
    wellFormed(element(it).style.getPropertyValue(property(name))),
  domSetStyleAttrFromRef: setStyle,
  domGetPropertyFromRef: (it, name) => wellFormed(node(it)[name]),
  domSetValueFromRef: (it, text) => {
    element(it).value = text;
    return UNIT;
  },
};
