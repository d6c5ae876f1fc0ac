// The plots of a sweep.

import { isBounded, number, plain, quantityName, shortAnswer } from "../format.js";
import { amountAxis, linearAxis, shortName } from "./axes.js";
import { CONTRAST, DOT, LINE, MAIN, NEUTRAL, SERIES, figure, figures, intervalOn, tip } from "./figure.js";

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
      parameter,
    ),
  ]);
}

/** On a grid, each combination of the other parameters' values is a curve. */
const curveOf = (row) =>
  Object.entries(row.others ?? {})
    .map(([name, value]) => `${shortName(name)} = ${plain(value)}`)
    .join(", ");

function curvesIn(rows) {
  const names = [...new Set(d3.sort(rows, (row) => Object.values(row.others ?? {})[0]).map(curveOf))];
  const colours = d3.scaleOrdinal(
    names,
    names.length > SERIES.length ? d3.quantize(d3.interpolateTurbo, names.length + 2).slice(1) : SERIES,
  );
  const isGrid = names[0] !== "";
  return {
    isGrid,
    colourOf: (row) => colours(curveOf(row)),
    legend: isGrid ? names.map((name) => [name, colours(name)]) : [],
  };
}

const placeOf = (row) => [`At ${plain(row.value)}`, curveOf(row)].filter(Boolean).join(", ");
const pointOf = (row, parameter) => ({ [parameter]: row.value, ...row.others });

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
  const curves = curvesIn(rows);
  const isTrusted = (row) => row.verdict === "trusted";
  const colour = (row) => (curves.isGrid || isTrusted(row) ? curves.colourOf(row) : CONTRAST);
  const doubts = curves.isGrid
    ? [["Hollow: doubtful, or (▽) only an upper bound", NEUTRAL]]
    : [
        ["Trusted", MAIN],
        ["Doubtful, or (▽) only an upper bound", CONTRAST],
      ];
  const hollow = { x, y, r: 4, stroke: colour, fill: "var(--surface)" };
  return figure({
    name: "sweep",
    title: `${name} by ${parameter}`,
    rows: () =>
      rows.map((row) => {
        const { estimate, relative_error, verdict, interval } = row;
        return { ...pointOf(row, parameter), estimate, relative_error, verdict, interval };
      }),
    legend: [...curves.legend, ...(rows.every(isTrusted) ? [] : doubts)],
    reading: "One estimate for each value, with its interval, which may be smaller than the dot.",
    options: () => ({
      x: axis.scale,
      y: chance.scale,
      color: { type: "identity" },
      marks: [
        Plot.line(estimated, { x, y, z: curveOf, stroke: curves.colourOf, strokeOpacity: 0.4 }),
        Plot.ruleX(estimated, {
          x,
          ...intervalOn(chance),
          stroke: colour,
          strokeWidth: 2,
        }),
        Plot.dot(estimated.filter(isTrusted), { x, y, ...DOT, fill: colour }),
        Plot.dot(
          estimated.filter((row) => !isTrusted(row)),
          hollow,
        ),
        Plot.dot(rows.filter(isBound), { ...hollow, symbol: "triangle", rotate: 180 }),
        tip(rows, { x, y, title: (row) => `${placeOf(row)}\n${shortAnswer(row)}` }),
      ],
    }),
  });
}

function sweepEffort(rows, axis, parameter) {
  if (rows.length < 2) return null;
  const { colourOf, legend } = curvesIn(rows);
  const error = (row) => row.relative_error * Math.sqrt(row.steps);
  const errors = amountAxis("Relative error × √steps", [0, ...rows.map(error)]);
  const channels = { x: (row) => axis.at(row.value), y: (row) => errors.at(error(row)) };
  return figure({
    name: "effort",
    title: "Error at equal effort",
    legend,
    rows: () => rows.map((row) => ({ ...pointOf(row, parameter), error_at_equal_effort: error(row) })),
    reading:
      "Flat or slowly growing is good. If it grows and then collapses as the event gets rarer, paths that matter are no longer sampled.",
    options: () => ({
      x: axis.scale,
      y: errors.scale,
      color: { type: "identity" },
      marks: [
        Plot.line(rows, { ...channels, ...LINE, z: curveOf, stroke: colourOf }),
        Plot.dot(rows, { ...channels, ...DOT, fill: colourOf }),
        tip(rows, { ...channels, title: (row) => `${placeOf(row)}\n${number(error(row))}` }),
      ],
    }),
  });
}
