// Numbers and times as text. Probabilities go down to 1e-300, so digits never come from arithmetic.

export const superscript = (exponent) =>
  String(exponent).replace(/./g, (c) => (c === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c]));

export const exponentOf = (value) => Number(value.toExponential().split("e")[1]);

/** The server writes the end of an interval that has none as ±1e308. */
export const isBounded = (end) => Math.abs(end) < 1e308;

const QUANTITIES = { mean: "Mean", time: "Mean time", frequency: "Frequency", level: "Level" };

/** Results of the first release have no quantity, and are probabilities. */
export const quantityName = (quantity) => QUANTITIES[quantity] ?? "Probability";

/** With `digits` significant digits, and a power of ten where that is shorter. */
export function number(value, digits = 3) {
  if (value == null) return "–";
  if (value === 0) return "0";
  if (!isBounded(value)) return value > 0 ? "∞" : "−∞";
  const [mantissa, power] = value.toExponential(digits - 1).split("e");
  const exponent = Number(power);
  const text =
    exponent >= -3 && exponent < 6
      ? value.toLocaleString("en", { minimumSignificantDigits: digits, maximumSignificantDigits: digits })
      : `${mantissa}\u00a0×\u00a010${superscript(exponent)}`;
  return text.replace("-", "−");
}

/** A value that someone chose, such as a level or a parameter: no trailing zeros. */
export const plain = (value, digits = 6) => String(Number(value.toPrecision(digits))).replace(/^-/, "−");

export const count = (value) => (value < 1e6 ? Math.round(value).toLocaleString("en") : number(value));

export function percent(share, digits = 2) {
  if (share == null) return "–";
  return `${(100 * share).toLocaleString("en", { maximumSignificantDigits: digits })}%`;
}

/** Enough digits to show an error of this size, and no more. */
export function digitsFor(relativeError) {
  return relativeError ? Math.min(12, Math.max(2, 1 - exponentOf(relativeError / 3))) : 3;
}

export const withError = (text, relativeError) =>
  relativeError == null ? text : `${text} ±\u00a0${percent(relativeError)}`;

/** A job may leave its confidence out, or write it as an expression that only the server can work out. */
export const intervalName = (confidence) =>
  isNaN(confidence ?? 0) ? "interval" : `${percent(confidence ?? 0.95, 10)} interval`;

export const range = ([low, high], digits) => `${number(low, digits)} to ${number(high, digits)}`;

/** For anything with an estimate: a result, a job's progress, a row of a study. */
export function shortAnswer({ estimate, relative_error: error, verdict, interval }) {
  if (verdict === "bound_only") return interval[1] < 1 ? `below ${upperBound(interval[1])}` : "not known";
  if (!estimate) return estimate === 0 && verdict ? "0" : "–";
  return withError(number(estimate, digitsFor(error)), error);
}

/** Rounded up, so that it stays a bound. */
export function upperBound(value) {
  const [mantissa, exponent] = value.toExponential().split("e");
  return number(Number(`${Math.ceil(10 * mantissa - 1e-9) / 10}e${exponent}`), 2);
}

export function duration(seconds) {
  if (seconds < 9.95) return `${seconds.toFixed(seconds < 0.1 ? 2 : 1)} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${(seconds / 3600).toFixed(1)} h` : `${count(seconds / 86_400)} days`;
}

export const moment = (timestamp) =>
  new Date(timestamp).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
