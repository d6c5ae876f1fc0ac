// The plots of a coverage study.

import { percent, quantityName, shortAnswer } from "../format.js";
import { amountAxis, countingAxis, shareAxis } from "./axes.js";
import { CONTRAST, GUIDE, LINE, MAIN, NEUTRAL, figure, figures, intervalOn, tip } from "./figure.js";

export const coverageFigures = (study) => figures([coverageRuns(study), coverageFunction(study)]);

function coverageRuns({ runs, truth }) {
  const sorted = d3.sort(
    runs.filter((run) => run.interval),
    (run) => run.estimate,
  );
  const chance = amountAxis(quantityName(sorted[0]?.quantity), [
    truth,
    ...sorted.flatMap((run) => run.interval),
  ]);
  const x = (_, index) => index + 1;
  const y = (run) => chance.at(run.estimate);
  const colour = (run) => (run.covered ? MAIN : CONTRAST);
  return figure({
    name: "runs",
    title: "The intervals",
    rows: () =>
      sorted.map(({ seed, estimate, interval, covered }) => ({ seed, estimate, interval, covered })),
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
          ...intervalOn(chance),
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
    rows: () => points,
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
        Plot.line(points, { ...channels, ...LINE }),
        tip(points, {
          ...channels,
          title: (point) => `Claimed ${percent(point.nominal)}\nObserved ${percent(point.observed, 3)}`,
        }),
      ],
    }),
  });
}
