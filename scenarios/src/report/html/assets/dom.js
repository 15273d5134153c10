// Makes elements. Strings become text nodes here and nowhere become markup.

/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * The part of a diagram's frame that has a class.
 * @template {Element} E
 * @param {Element} frame
 * @param {string} name
 * @param {new () => E} type
 */
export function part(frame, name, type) {
  const found = frame.querySelector(`.${name}`);
  if (found instanceof type) return found;
  throw new Error(`the diagram has no ${name}`);
}
