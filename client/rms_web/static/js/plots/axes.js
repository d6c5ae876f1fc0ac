// Axes for numbers of any size. Each has Plot's `scale` options, and `at`, which places a value on it.

import { exponentOf, isBounded, plain, superscript } from "../format.js";

const LOG_FROM_RATIO = 30;
const MOST_TICKS = 6;
const LONGEST_NAME = 20;

/** A user's name, cut to leave room for the rest of a label. */
export function shortName(name) {
  const letters = [...name];
  return letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : name;
}

/** Logarithmic if none is negative and they span decades. A zero is then placed at the bottom. */
export function amountAxis(label, all) {
  const values = all.filter(isBounded);
  if (values.some((value) => value < 0)) return linearAxis(label, values);
  const [low, high] = d3.extent(values.filter((value) => value > 0));
  return high / low >= LOG_FROM_RATIO ? logAxis(label, low, high) : linearAxis(label, values);
}

/** Very small or large values are shown in units of a power of ten, which the label names. */
export function linearAxis(label, values) {
  const exponent = exponentOf(d3.mean(values, (value) => Math.abs(value)) || 1);
  const unit = exponent < -2 || exponent > 3 ? Number(`1e${exponent}`) : 1;
  const [low, high] = d3.extent(values, (value) => value / unit);
  const margin = low === high ? Math.abs(low) / 10 || 1 : 0;
  const isWhole = unit === 1 && low < high && values.every(Number.isInteger); // a count has no tick at 2.5
  return {
    at: (value) => (isBounded(value) ? value / unit : value > 0 ? high + margin : low - margin),
    scale: {
      label: unit === 1 ? label : `${label} (× 10${superscript(exponent)})`,
      domain: [low - margin, high + margin],
      ticks: isWhole ? Math.min(5, high - low) : 5,
      tickFormat: (tick) => plain(tick, 12),
    },
  };
}

function logAxis(label, low, high) {
  const [bottom, top] = [Math.log10(low), Math.log10(high)];
  const ticks = d3.ticks(bottom, top, Math.min(MOST_TICKS, Math.ceil(top - bottom))).filter(Number.isInteger);
  const domain = ticks.length < 2 ? [Math.floor(bottom), Math.ceil(top)] : [bottom, top];
  return {
    at: (value) =>
      isBounded(value) ? Math.max(domain[0], Math.log10(Math.max(value, 0))) : domain[value > 0 ? 1 : 0],
    scale: {
      label,
      domain,
      ticks: ticks.length < 2 ? d3.range(domain[0], domain[1] + 1) : ticks,
      tickFormat: (tick) => (tick ? `10${superscript(tick)}` : "1"),
    },
  };
}

export function countingAxis(label, last) {
  const ticks = d3.ticks(1, last, Math.min(last, MOST_TICKS)).filter(Number.isInteger);
  return { label, domain: [0.5, last + 0.5], ticks, tickFormat: String };
}

export const shareAxis = (label) => ({ label, domain: [0, 1], ticks: 5, tickFormat: d3.format(".0%") });
