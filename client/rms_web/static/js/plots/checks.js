// The plots that show whether a job's error bar can be believed.

import { count, percent } from "../format.js";
import { stateBadge } from "../results/heading.js";
import { linearAxis, shareAxis, shortName } from "./axes.js";
import { CONTRAST, MAIN, NEUTRAL, figure } from "./figure.js";

const MOST_BINS = 30;

const passBadge = (passed) =>
  passed ? stateBadge("trusted", "Passed") : stateBadge("doubtful", "Not passed");

export function replicas({ replicas: found, convergence }) {
  const estimates = found?.estimates.filter((estimate) => estimate != null) ?? [];
  if (new Set(estimates).size < 2) return null;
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
    rows: () => estimates.map((estimate, index) => ({ replica: index + 1, estimate })),
    legend: [
      ["Replicas", MAIN],
      ["Estimate from all", CONTRAST],
    ],
    reading: `${which} independent estimates, whose scatter gives the error bar. A bell is good; a few far to the right make it less sure.`,
    options: () => ({
      x: axis.scale,
      y: {
        label: "Number of replicas",
        domain: [0, tallest],
        ticks: Math.min(5, tallest),
        tickFormat: String,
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
    title: "Independence of the stages",
    rows: () => bars.map(({ name, error }) => ({ name, relative_error: error })),
    aside: passBadge(check.passed),
    reading:
      "The answer is the rate of cycles times their time in the event. If those are independent, their errors (grey) predict the observed one.",
    options: () => ({
      marginLeft: 96,
      marginRight: 56,
      x: {
        label: "Relative error",
        domain: [0, d3.max(bars, (bar) => bar.error)],
        ticks: 4,
        tickFormat: (tick) => percent(tick, 3),
        grid: true,
        inset: 0,
      },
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
  const starts = [...check.all, ...check.highest];
  if (new Set(starts).size === 1) return null;
  const axis = linearAxis(`${shortName(check.variable)} at a cycle's start`, starts);
  const [low, high] = axis.scale.domain;
  const staircase = (values, stroke, strokeWidth) => {
    const steps = d3.sort(values).map((value, index) => [axis.at(value), (index + 1) / values.length]);
    return Plot.line([[low, 0], ...steps, [high, 1]], { stroke, strokeWidth, curve: "step-after" });
  };
  return figure({
    name: "origins",
    title: "Origins of the cycles",
    rows: () =>
      ["all", "highest"].flatMap((cycles) =>
        check[cycles].map((value) => ({ cycles, variable: check.variable, value })),
      ),
    aside: passBadge(check.passed),
    legend: [
      ["All cycles", MAIN],
      [`The ${count(check.highest.length)} that climbed highest`, CONTRAST],
    ],
    reading:
      "A wide gap between the curves means that the event is reached from unusual starts, which costs time but does not bias the answer.",
    options: () => ({
      x: axis.scale,
      y: shareAxis("Share of cycles that start at or below"),
      marks: [staircase(check.all, MAIN, 4), staircase(check.highest, CONTRAST, 2)],
    }),
  });
}
