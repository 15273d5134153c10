// What compiled code is given as `$`. `lang/src/javascript.rs` writes the calls.

import { builtins } from "./builtins.js";
import { dom } from "./dom.js";
import { Closure, Continuation, call, give } from "./frames.js";
import { add, divide, multiply, remainder, subtract } from "./numbers.js";
import { order } from "./order.js";
import { block, fork } from "./scheduler.js";
import { apply, code, cross, define, hooks } from "./trampoline.js";
import {
  Address,
  BROWSER,
  Char,
  Cons,
  Fields,
  Float,
  fail,
  list,
  SERVER,
  UNIT,
  Variant,
  World,
} from "./values.js";

export const machine = {
  ...{ Char, Closure, Cons, Continuation, Fields, Float, UNIT, Variant, World, list },
  ...{ add, subtract, multiply, divide, remainder, order },
  ...{ define, code, call, apply, give, cross, fork, block, fail },
  builtins: { ...builtins, ...dom },
  /** @param {unknown} address */
  worldOf: (address) => (address instanceof Address ? BROWSER : SERVER),
};

hooks.define = (script) => new Function("$", script)(machine);
