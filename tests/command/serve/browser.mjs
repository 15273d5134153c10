// Stands in for a browser with no document: it runs the crossing that a page starts with, and prints
// what the program does, and then its value or its error. Without a URL it lists its built-ins.

import { machine } from "../../../nodes/http/runtime/machine.js";
import { enqueue } from "../../../nodes/http/runtime/scheduler.js";
import { answer, hooks } from "../../../nodes/http/runtime/trampoline.js";

const { process } = /** @type {any} */ (globalThis);
const [url] = process.argv.slice(2);

/** @type {(line: string) => void} */
const finish = (line) => process.stdout.write(`${line}\n`, () => process.exit());

if (url) {
  // The runtime posts to the path that it is at, which outside a browser must be a whole URL.
  Object.assign(globalThis, { location: { pathname: url, search: "" } });
  console.error = finish;
  hooks.navigate = ({ text, page }) => finish(text ?? page.replace(/^.*initial-scale=1">/, ""));
  const page = await (await fetch(url)).text();
  const data = /id="kripke">(.*?)<\/script>/s.exec(page);
  if (data) enqueue((below) => answer(JSON.parse(data[1]), below));
  else finish(page);
} else {
  finish(Object.keys(machine.builtins).join("\n"));
}
