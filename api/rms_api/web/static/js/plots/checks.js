// The plots that show whether a job's error bar can be believed.

import { element } from "../dom.js";
import { count, percent } from "../format.js";
import { linearAxis, shareAxis } from "./axes.js";
import { CONTRAST, MAIN, NEUTRAL, figure } from "./figure.js";

const MOST_BINS = 30;

const outcome = (passed) =>
  element("span.badge", { "data-state": passed ? "trusted" : "doubtful" }, passed ? "Passed" : "Not passed");

export function replicas({ replicas: found, convergence }) {
  const estimates = found?.estimates.filter((estimate) => estimate != null) ?? [];
  if (estimates.length < 2 || !estimates.some((estimate) => estimate > 0)) return null;
  const pooled = convergence?.at(-1)?.estimate ?? d3.mean(estimates);
  const axis = linearAxis("A replica's estimate", [pooled, ...estimates]);
  const [low, high] = axis.scale.domain;
  const wanted = Math.min(MOST_BINS, Math.ceil(1.5 * Math.sqrt(estimates.length)));
  const edges = d3.range(1, wanted).map((index) => low + ((high - low) * index) / wanted);
  const bins = d3.bin().domain([low, high]).thresholds(edges)(estimates.map(axis.at));
  const tallest = d3.max(bins, (bin) => bin.length);
  const which =
    found.count > estimates.length
      ? `${count(estimates.length)} of the ${count(found.count)}`
      : `The ${count(found.count)}`;
  return figure({
    name: "replicas",
    title: "Replicas",
    legend: [
      ["Replicas", MAIN],
      ["Estimate from all", CONTRAST],
    ],
    reading: `${which} independent estimates, whose scatter gives the error bar. A bell is good; a few far to the right make it less sure.`,
    options: () => ({
      x: axis.scale,
      y: {
        label: "Replicas",
        domain: [0, tallest],
        ticks: Math.min(5, tallest),
        tickFormat: "d",
        insetBottom: 0,
      },
      marks: [
        Plot.rectY(bins, { x1: "x0", x2: "x1", y: "length", fill: MAIN, fillOpacity: 0.75, insetLeft: 1 }),
        Plot.ruleX([axis.at(pooled)], { stroke: CONTRAST, strokeWidth: 2 }),
      ],
    }),
  });
}

export function independence({ independence: check, recurrence, time_in_event: visit }) {
  if (!check?.predicted) return null;
  const bars = [
    { name: "Cycle rate", error: recurrence?.relative_error, colour: NEUTRAL },
    { name: "Time in event", error: visit?.relative_error, colour: NEUTRAL },
    { name: "Predicted", error: check.predicted, colour: MAIN },
    { name: "Observed", error: check.observed, colour: CONTRAST },
  ].filter((bar) => bar.error != null);
  const channels = { x: "error", y: "name" };
  return figure({
    name: "independence",
    title: "Independence of the stages (5.7)",
    aside: outcome(check.passed),
    reading:
      "If the two stages are independent, their errors (grey) add in squares to the predicted one. The observed error should be close to it.",
    options: () => ({
      marginLeft: 96,
      marginRight: 56,
      x: { label: "Relative error", ticks: 3, tickFormat: (tick) => percent(tick, 3), grid: true, inset: 0 },
      y: { label: null, domain: bars.map((bar) => bar.name), grid: false, padding: 0.45 },
      color: { type: "identity" },
      marks: [
        Plot.barX(bars, { ...channels, fill: "colour", fillOpacity: 0.8 }),
        Plot.text(bars, { ...channels, text: (bar) => percent(bar.error, 3), textAnchor: "start", dx: 6 }),
      ],
    }),
  });
}

export function origins({ origins: check }) {
  if (!check?.all?.length || !check.highest?.length) return null;
  const axis = linearAxis(`${check.variable} at the start of a cycle`, [...check.all, ...check.highest]);
  const [low, high] = axis.scale.domain;
  const staircase = (values, stroke) => {
    const steps = d3.sort(values).map((value, index) => [axis.at(value), (index + 1) / values.length]);
    return Plot.line([[low, 0], ...steps, [high, 1]], { stroke, strokeWidth: 2, curve: "step-after" });
  };
  return figure({
    name: "origins",
    title: "Origins of the cycles (4.5)",
    aside: outcome(check.passed),
    legend: [
      ["All cycles", MAIN],
      [`The ${count(check.highest.length)} that climbed highest`, CONTRAST],
    ],
    reading:
      "The curves should be close. A wide gap means that the event is reached from unusual starts, which the sample may lack.",
    options: () => ({
      x: axis.scale,
      y: shareAxis("Share of cycles that start at or below"),
      marks: [staircase(check.all, MAIN), staircase(check.highest, CONTRAST)],
    }),
  });
}
