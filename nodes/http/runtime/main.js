// Starts a page: it attaches the handlers, or answers the crossing that the page stands in for.

import "./machine.js";
import { safeAttribute } from "./escape.js";
import { listen } from "./markup.js";
import { enqueue } from "./scheduler.js";
import { answer, hooks, unpack } from "./trampoline.js";
import { items } from "./values.js";

function start() {
  const data = document.querySelector('script#kripke[type="application/json"]');
  if (!data) return;
  const reply = JSON.parse(data.textContent ?? "");
  if (reply.call) return enqueue((below) => answer(reply, below));
  const events = items(unpack(reply)[reply.events]);
  for (const node of document.querySelectorAll("[data-kripke]")) {
    listen(node, events[Number(node.getAttribute("data-kripke"))] ?? null);
  }
}

/**
 * Shows another page. The processes that are running carry on in it.
 * @param {string} html
 */
function show(html) {
  document.documentElement.replaceWith(
    new DOMParser().parseFromString(html, "text/html").documentElement,
  );
  // A script that was parsed apart does not run until it is made anew.
  for (const parsed of document.querySelectorAll("script")) {
    const script = document.createElement("script");
    for (const { name, value } of parsed.attributes) script.setAttribute(name, value);
    Object.assign(script, { async: false, text: parsed.text });
    parsed.replaceWith(script);
  }
  start();
}

hooks.navigate = ({ page, redirect, text }) => {
  // A `Location` header cannot run a script, so nor may this.
  if (redirect !== undefined) location.assign(safeAttribute("a", "href", redirect));
  else if (page !== undefined) show(page);
  else document.body.textContent = text;
};

start();
