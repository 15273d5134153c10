// Integers of 64 bits that fail rather than wrap, and floats that print as the server's do.

import { fail } from "./values.js";

/** @typedef {number | bigint} Int */

const { isSafeInteger } = Number;

/** @type {(value: bigint) => boolean} */
export const fits = (value) => BigInt.asIntN(64, value) === value;

/** @type {(value: bigint) => Int} */
export function narrow(value) {
  if (!fits(value)) fail("the result does not fit in a 64-bit integer");
  return isSafeInteger(Number(value)) ? Number(value) : value;
}

/** @type {(a: Int, b: Int) => Int} */
export function add(a, b) {
  if (typeof a === "number" && typeof b === "number" && isSafeInteger(a + b)) return a + b;
  return narrow(BigInt(a) + BigInt(b));
}

/** @type {(a: Int, b: Int) => Int} */
export function subtract(a, b) {
  if (typeof a === "number" && typeof b === "number" && isSafeInteger(a - b)) return a - b;
  return narrow(BigInt(a) - BigInt(b));
}

// Adding zero turns a negative zero, which no integer is, into zero.

/** @type {(a: Int, b: Int) => Int} */
export function multiply(a, b) {
  if (typeof a === "number" && typeof b === "number" && isSafeInteger(a * b)) return a * b + 0;
  return narrow(BigInt(a) * BigInt(b));
}

/** @type {(a: Int, b: Int) => Int} */
export function divide(a, b) {
  if (b === 0) fail("division by zero");
  if (typeof a === "number" && typeof b === "number") return (a - (a % b)) / b + 0;
  return narrow(BigInt(a) / BigInt(b));
}

/** @type {(a: Int, b: Int) => Int} */
export function remainder(a, b) {
  if (b === 0) fail("division by zero");
  if (typeof a === "number" && typeof b === "number") return (a % b) + 0;
  return narrow(BigInt(a) % BigInt(b));
}

/** @type {(base: Int, exponent: Int) => Int} */
export function power(base, exponent) {
  if (exponent < 0) fail("an integer cannot be raised to a negative power");
  // Past 64 only the exponent's parity matters: 0, 1 and -1 are the only bases that fit.
  return narrow(BigInt(base) ** (exponent > 64 ? 64n + (BigInt(exponent) % 2n) : BigInt(exponent)));
}

/** @type {(value: number) => string} */
export function floatText(value) {
  if (Number.isNaN(value)) return "nan";
  const [sign, size] = [value < 0 || Object.is(value, -0) ? "-" : "", Math.abs(value)];
  if (size === Infinity) return `${sign}inf`;
  if (size >= 1e16 || (size > 0 && size < 1e-4))
    return sign + size.toExponential().replace("+", "");
  return sign + size + (Number.isInteger(size) ? "." : "");
}

/** @type {(text: string) => number | undefined} */
export function readFloat(text) {
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text);
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  return /^[+-]?nan$/i.test(text) ? Number.NaN : undefined;
}

/** @type {(text: string) => Int | undefined} */
export function readInt(text) {
  return /^[+-]?\d+$/.test(text) && fits(BigInt(text)) ? narrow(BigInt(text)) : undefined;
}
