// The plots of a sweep.

import { isBounded, number, plain, quantityName, shortAnswer } from "../format.js";
import { amountAxis, linearAxis, shortName } from "./axes.js";
import { CONTRAST, DOT, LINE, MAIN, figure, figures, intervalOn, tip } from "./figure.js";

export function sweepFigures({ rows, parameter }) {
  const answered = d3.sort(
    rows.filter((row) => row.interval && !(isBound(row) && !isBounded(row.interval[1]))),
    (row) => row.value,
  );
  if (!answered.length) return null;
  const values = answered.map((row) => row.value);
  const axis = (values[0] > 0 && isGeometric(values) ? amountAxis : linearAxis)(shortName(parameter), values);
  return figures([
    sweepCurve(answered, axis, parameter),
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

const isBound = (row) => row.verdict === "bound_only";

function sweepCurve(rows, axis, parameter) {
  const name = quantityName(rows[0].quantity);
  const chance = amountAxis(
    name,
    rows.flatMap((row) => row.interval),
  );
  const estimated = rows.filter((row) => !isBound(row));
  const x = (row) => axis.at(row.value);
  const y = (row) => chance.at(isBound(row) ? row.interval[1] : row.estimate);
  const colour = (row) => (row.verdict === "trusted" ? MAIN : CONTRAST);
  const isAllTrusted = rows.every((row) => row.verdict === "trusted");
  return figure({
    name: "sweep",
    title: `${name} by ${parameter}`,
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
          ...intervalOn(chance),
          stroke: colour,
          strokeWidth: 2,
        }),
        Plot.dot(estimated, { x, y, ...DOT, fill: colour }),
        Plot.dot(
          rows.filter(isBound),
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
      "Flat or slowly growing is good. If it grows and then collapses as the event gets rarer, paths that matter are no longer sampled.",
    options: () => ({
      x: axis.scale,
      y: errors.scale,
      marks: [
        Plot.line(rows, { ...channels, ...LINE }),
        Plot.dot(rows, { ...channels, ...DOT }),
        tip(rows, { ...channels, title: (row) => `At ${plain(row.value)}\n${number(error(row))}` }),
      ],
    }),
  });
}
