// The method's choices and the diagnostics that are single numbers.

import { card, element, facts } from "../dom.js";
import { count, duration, number, plain, withError, words } from "../format.js";

const LONGEST_LIST = 12;

export function details({ result }, diagnostics) {
  if (!result) return null;
  const chosen = Object.entries(result.method).map(([name, value]) => [words(name), setting(value)]);
  const found = measured(result, diagnostics);
  return element("div.columns", card("Method", facts(chosen)), card("Measured on the way", facts(found)));
}

function measured({ method, cost }, { recurrence, time_in_event: visit, efficiency, learning, particles }) {
  return [
    ["Against plain simulation", method.type !== "monte_carlo" && efficiency?.gain && gain(efficiency)],
    ["Importance chosen", learning?.winner && [learning.winner, element("small", learning.reason)]],
    [
      "Cycles per unit of time",
      recurrence && withError(number(recurrence.frequency), recurrence.relative_error),
    ],
    ["Time in the event per cycle", visit?.mean && withError(number(visit.mean), visit.relative_error)],
    [
      "Particles per root",
      particles && `${number(particles.mean)} on average, ${count(particles.maximum)} at most`,
    ],
    ["Processor time", duration(cost.cpu_seconds)],
  ];
}

function gain({ gain: ratio, basis }) {
  const steps =
    ratio >= 1 ? `${number(ratio, 2)} times fewer steps` : `${number(1 / ratio, 2)} times more steps`;
  return [steps, element("small", `Plain cost: ${basis}`)];
}

function setting(value) {
  if (value == null) return null;
  if (typeof value === "number") return Number.isInteger(value) ? count(value) : plain(value, 4);
  if (typeof value !== "object") return String(value);
  if (!Array.isArray(value))
    return Object.entries(value)
      .map(([name, each]) => `${name}: ${setting(each)}`)
      .join("; ");
  if (value.length <= LONGEST_LIST) return value.map(setting).join(", ");
  return `${value.slice(0, 3).map(setting).join(", ")}, … ${setting(value.at(-1))} (${value.length} in all)`;
}
