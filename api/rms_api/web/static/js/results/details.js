// The method's choices and the diagnostics that are single numbers.

import { card, element, facts } from "../dom.js";
import { count, number, percent, plain, words } from "../format.js";

const LONGEST_LIST = 12;

export function details(job, { recurrence, time_in_event: visit, efficiency, learning, particles }) {
  const withError = (value, error) => number(value) + (error == null ? "" : ` ± ${percent(error)}`);
  const measured = [
    [
      "Gain over plain simulation",
      efficiency?.gain && [
        `${number(efficiency.gain, 2)} times fewer steps`,
        element("small", efficiency.basis),
      ],
    ],
    ["Importance chosen", learning?.winner && [learning.winner, element("small", learning.reason)]],
    ["Cycles per unit of time", recurrence && withError(recurrence.frequency, recurrence.relative_error)],
    ["Time in the event per cycle", visit?.mean && withError(visit.mean, visit.relative_error)],
    [
      "Particles per root",
      particles && `${number(particles.mean)} on average, ${count(particles.maximum)} at most`,
    ],

    ["Processor time", job.result && `${number(job.result.cost.cpu_seconds)} s`],
  ];
  const chosen = Object.entries(job.result?.method ?? {}).map(([name, value]) => [
    words(name),
    setting(value),
  ]);
  return (
    job.result &&
    element("div.columns", card("Method", facts(chosen)), card("Measured on the way", facts(measured)))
  );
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
