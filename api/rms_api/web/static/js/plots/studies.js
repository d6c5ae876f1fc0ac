// The plots of sweeps and coverage studies.

import { number, percent, plain, shortAnswer } from "../format.js";
import { amountAxis, countingAxis, linearAxis, shareAxis } from "./axes.js";
import { CONTRAST, MAIN, NEUTRAL, figure, figures, tip } from "./figure.js";

const GUIDE = { stroke: NEUTRAL, strokeDasharray: "3 4" };

export function sweepFigures({ rows, parameter }) {
  const answered = d3.sort(
    rows.filter((row) => row.interval),
    (row) => row.value,
  );
  if (!answered.length) return null;
  const values = answered.map((row) => row.value);
  const axis = (values[0] > 0 && isGeometric(values) ? amountAxis : linearAxis)(parameter, values);
  return figures([
    sweepCurve(answered, axis),
    sweepEffort(
      answered.filter((row) => row.relative_error),
      axis,
    ),
  ]);
}

/** Whether the middle value is nearer to the middle of a logarithmic axis than of a linear one. */
function isGeometric(values) {
  const [low, middle, high] = [values[0], d3.median(values), values.at(-1)];
  return middle < (Math.sqrt(low) * Math.sqrt(high) + (low + high) / 2) / 2;
}

function sweepCurve(rows, axis) {
  const chance = amountAxis(
    "Probability",
    rows.flatMap((row) => row.interval),
  );
  const estimated = rows.filter((row) => row.estimate > 0);
  const x = (row) => axis.at(row.value);
  const y = (row) => chance.at(row.estimate || row.interval[1]);
  const colour = (row) => (row.verdict === "trusted" ? MAIN : CONTRAST);
  const isAllTrusted = rows.every((row) => row.verdict === "trusted");
  return figure({
    name: "sweep",
    title: "Probability by value",
    legend: isAllTrusted
      ? []
      : [
          ["Trusted", MAIN],
          ["Doubtful, or (▼) only an upper bound", CONTRAST],
        ],
    reading: "One estimate for each value, with its interval, which may be smaller than the dot.",
    options: () => ({
      x: axis.scale,
      y: chance.scale,
      color: { type: "identity" },
      marks: [
        Plot.line(estimated, { x, y, stroke: MAIN, strokeOpacity: 0.4 }),
        Plot.ruleX(estimated, {
          x,
          y1: (row) => chance.at(row.interval[0]),
          y2: (row) => chance.at(row.interval[1]),
          stroke: colour,
          strokeWidth: 2,
        }),
        Plot.dot(estimated, { x, y, fill: colour, r: 3.5 }),
        Plot.dot(
          rows.filter((row) => !row.estimate),
          { x, y, fill: CONTRAST, r: 4, symbol: "triangle", rotate: 180 },
        ),
        tip(rows, { x, y, title: (row) => `At ${plain(row.value)}\n${shortAnswer(row)}` }),
      ],
    }),
  });
}

function sweepEffort(rows, axis) {
  if (rows.length < 2) return null;
  const error = (row) => row.relative_error * Math.sqrt(row.steps);
  const errors = amountAxis("Relative error × √steps", [0, ...rows.map(error)]);
  const channels = { x: (row) => axis.at(row.value), y: (row) => errors.at(error(row)) };
  return figure({
    name: "effort",
    title: "Error at equal effort",
    reading:
      "It should grow steadily as the event gets rarer. If it grows and then collapses, paths that matter are no longer sampled.",
    options: () => ({
      x: axis.scale,
      y: errors.scale,
      marks: [
        Plot.line(rows, { ...channels, stroke: MAIN, strokeWidth: 2 }),
        Plot.dot(rows, { ...channels, fill: MAIN, r: 3.5 }),
        tip(rows, { ...channels, title: (row) => `At ${plain(row.value)}\n${number(error(row))}` }),
      ],
    }),
  });
}

export const coverageFigures = (study) => figures([coverageRuns(study), coverageFunction(study)]);

function coverageRuns({ runs, truth }) {
  const sorted = d3.sort(
    runs.filter((run) => run.interval),
    (run) => run.estimate,
  );
  const chance = amountAxis("Probability", [truth, ...sorted.flatMap((run) => run.interval)]);
  const x = (_, index) => index + 1;
  const y = (run) => chance.at(run.estimate);
  const colour = (run) => (run.covered ? MAIN : CONTRAST);
  return figure({
    name: "runs",
    title: "The intervals",
    legend: [
      ["Holds the truth", MAIN],
      ["Misses it", CONTRAST],
    ],
    reading:
      "One interval for each seed; the dashed line is the truth. Misses should be few, and on both sides.",
    options: () => ({
      x: countingAxis("Runs, in the order of their estimates", sorted.length),
      y: chance.scale,
      color: { type: "identity" },
      marks: [
        Plot.ruleX(sorted, {
          x,
          y1: (run) => chance.at(run.interval[0]),
          y2: (run) => chance.at(run.interval[1]),
          stroke: colour,
          strokeOpacity: 0.6,
          strokeWidth: 1.5,
        }),
        Plot.dot(sorted, { x, y, fill: colour, r: 2 }),
        Plot.ruleY([chance.at(truth)], { ...GUIDE, stroke: "var(--text)" }),
        tip(sorted, { x, y, title: (run) => `Seed ${run.seed}\n${shortAnswer(run)}` }),
      ],
    }),
  });
}

function coverageFunction({ coverage_function: points, runs }) {
  const noise = (nominal) => 2 * Math.sqrt((nominal * (1 - nominal)) / runs.length);
  const band = { x: (p) => p, y1: (p) => Math.max(0, p - noise(p)), y2: (p) => Math.min(1, p + noise(p)) };
  const channels = { x: "nominal", y: "observed" };
  return figure({
    name: "coverage",
    title: "Coverage at every confidence",
    reading:
      "Honest intervals follow the diagonal, mostly within the grey band of chance. Below it, they are too narrow or misplaced.",
    options: () => ({
      x: shareAxis("Confidence claimed"),
      y: shareAxis("Intervals that hold the truth"),
      marks: [
        Plot.areaY(d3.ticks(0, 1, 100), { ...band, fill: NEUTRAL, fillOpacity: 0.14 }),
        Plot.line(
          [
            [0, 0],
            [1, 1],
          ],
          GUIDE,
        ),
        Plot.line(points, { ...channels, stroke: MAIN, strokeWidth: 2 }),
        tip(points, {
          ...channels,
          title: (point) => `Claimed ${percent(point.nominal)}\nObserved ${percent(point.observed, 3)}`,
        }),
      ],
    }),
  });
}
