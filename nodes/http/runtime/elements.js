// Makes elements and attributes with the namespaces and names that the HTML parser would give them,
// so that XML is the same whether the server draws it or the browser builds it.

const HTML = "http://www.w3.org/1999/xhtml";
const SVG = "http://www.w3.org/2000/svg";
const MATHML = "http://www.w3.org/1998/Math/MathML";

/** What the parser has made of some markup. @type {Map<string, Element | null>} */
const samples = new Map();

/**
 * The parser knows the case and the namespace of each name in SVG and MathML, so it is asked.
 * @type {(namespace: string | null, startTag: string) => Element | null}
 */
function sample(namespace, startTag) {
  const markup = `<${namespace === SVG ? "svg" : "math"}><${startTag}>`;
  if (!samples.has(markup)) {
    const template = document.createElement("template");
    template.innerHTML = markup;
    samples.set(markup, template.content.querySelectorAll("*")[1] ?? null);
  }
  return samples.get(markup) ?? null;
}

/**
 * The namespace that `parent` passes on to a child. Some parts of SVG and MathML hold HTML.
 * @type {(parent: any, tag: string) => string}
 */
function inherited(parent, tag) {
  const name = parent?.localName;
  if (parent?.namespaceURI === SVG) return /^(foreignObject|desc|title)$/.test(name) ? HTML : SVG;
  if (parent?.namespaceURI !== MATHML) return HTML;
  if (/^m(i|o|n|s|text)$/.test(name)) return /^(mglyph|malignmark)$/i.test(tag) ? MATHML : HTML;
  if (name !== "annotation-xml") return MATHML;
  const holdsHtml = /^(text\/html|application\/xhtml\+xml)$/i.test(parent.getAttribute("encoding"));
  return holdsHtml || /^svg$/i.test(tag) ? HTML : MATHML;
}

/**
 * An empty element, made to go inside `parent`.
 * @type {(tag: string, parent: any) => Element}
 */
export function createElement(tag, parent) {
  let namespace = inherited(parent, tag);
  if (namespace === HTML && /^svg$/i.test(tag)) namespace = SVG;
  if (namespace === HTML && /^math$/i.test(tag)) namespace = MATHML;
  const parsed = namespace === HTML ? null : sample(namespace, tag);
  return parsed
    ? document.createElementNS(parsed.namespaceURI, parsed.localName)
    : document.createElement(tag);
}

/** @type {(element: Element, name: string, text: string) => void} */
export function setAttribute(element, name, text) {
  const isForeign = element.namespaceURI !== HTML && /^[\w:-]+$/.test(name);
  const parsed = isForeign ? sample(element.namespaceURI, `g ${name}`)?.attributes[0] : undefined;
  if (parsed?.namespaceURI) element.setAttributeNS(parsed.namespaceURI, parsed.name, text);
  else element.setAttribute(parsed?.name ?? name, text);
}

/**
 * The node that holds another's children. A `<template>` keeps its own apart from the document.
 * @type {(node: any) => any}
 */
export const contentOf = (node) => (node instanceof HTMLTemplateElement ? node.content : node);
