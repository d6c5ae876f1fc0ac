// The plots of one job. Each is left out while the diagnostics hold nothing for it to show.

import {
  count,
  digitsFor,
  intervalName,
  number,
  plain,
  quantityName,
  range,
  shortAnswer,
  withError,
} from "../format.js";
import { kindOf } from "../results/question.js";
import { amountAxis, countingAxis, linearAxis } from "./axes.js";
import { independence, origins, replicas } from "./checks.js";
import { DOT, GUIDE, LINE, MAIN, figure, figures, intervalOn, tip } from "./figure.js";
import { pathsToEvent } from "./paths.js";

const BAND = { fill: MAIN, fillOpacity: 0.16 };
const MOST_DOTS = 60;

export function jobFigures(job, diagnostics) {
  const confidence = job.result?.confidence ?? job.job.confidence;
  return figures([
    convergence(diagnostics.convergence ?? [], confidence, diagnostics.interval?.quantity),
    tail(diagnostics.tail ?? [], job.job.query),
    byTime(diagnostics.by_time ?? []),
    pathsToEvent(diagnostics.paths ?? [], job.job.model),
    levels(diagnostics.levels ?? []),
    replicas(diagnostics),
    independence(diagnostics),
    origins(diagnostics),
  ]);
}

function convergence(points, confidence, quantity) {
  if (!points.some((point) => point.estimate && point.steps > 0)) return null;
  const steps = amountAxis(
    "Steps, set-up included",
    points.map((point) => point.steps),
  );
  const chance = amountAxis(
    quantityName(quantity),
    points.flatMap((point) => [point.estimate, ...point.interval]),
  );
  const x = (point) => steps.at(point.steps);
  const y = (point) => chance.at(point.estimate);
  const title = ({ estimate, interval, steps }) => {
    const digits = digitsFor((interval[1] - interval[0]) / Math.abs(estimate) / 4);
    return `${number(estimate, digits)} after ${count(steps)} steps\n${range(interval, digits)}`;
  };
  return figure({
    name: "convergence",
    title: "Convergence",
    rows: () => points,
    reading: `The estimate and its ${intervalName(confidence)} as work is added. The band should narrow around a steady line; a late jump means that a few paths carry the answer.`,
    options: () => ({
      x: steps.scale,
      y: chance.scale,
      marks: [
        Plot.areaY(points, { x, ...intervalOn(chance), ...BAND }),
        Plot.ruleY(points.slice(-1), { y, ...GUIDE }),
        Plot.ruleX(points.slice(-1), { x, ...intervalOn(chance), ...LINE }),
        Plot.line(points, { x, y, ...LINE }),
        Plot.dot(points.slice(-1), { x, y, ...DOT }),
        tip(points, { x, y, title }),
      ],
    }),
  });
}

function tail(all, query) {
  const event = String(query.event ?? query.quantile?.of ?? query.value);
  const isSteady = ["steady_state", "frequency"].includes(kindOf(query));
  const isReached = all.at(-1)?.estimate > 0;
  const ending = isReached
    ? "It should fall smoothly toward the event, at the dot."
    : "It stops short of the event.";
  return chanceCurve(all, {
    name: "tail",
    title: "Tail curve",
    reading: query.quantile
      ? "The chance beyond each level near the answer, which is read off this curve."
      : `The answer for each milder threshold that the run reached, with a band of two standard errors. ${ending}`,
    across: ["threshold", `Threshold in ${event.length > 24 ? "the event" : event}`, "Beyond"],
    upward: `${isSteady ? "Share of time" : "Probability"} beyond the threshold`,
    hasDot: isReached && !query.quantile,
  });
}

const byTime = (points) =>
  chanceCurve(points, {
    name: "by_time",
    title: "By time",
    reading:
      "The answer for each earlier deadline that the run can tell, with a band of two standard errors.",
    across: ["time", "Time", "By time"],
    upward: "Probability by then",
    hasDot: true,
  });

/** `across` is the points' key on that axis, its label, and the word before a value of it. */
function chanceCurve(all, { across: [key, label, word], upward, hasDot, ...texts }) {
  const points = all.filter((point) => point.estimate > 0);
  if (points.length < 2) return null;
  const end = (point, side) =>
    Math.min(1, point.estimate * Math.exp(2 * side * Math.min(point.relative_error ?? 0, 1)));
  const place = linearAxis(
    label,
    points.map((point) => point[key]),
  );
  const share = amountAxis(
    upward,
    points.flatMap((point) => [end(point, -1), end(point, 1)]),
  );
  const x = (point) => place.at(point[key]);
  const y = (point) => share.at(point.estimate);
  return figure({
    ...texts,
    rows: () => points,
    options: () => ({
      x: place.scale,
      y: share.scale,
      marks: [
        Plot.areaY(points, {
          x,
          y1: (point) => share.at(end(point, -1)),
          y2: (point) => share.at(end(point, 1)),
          ...BAND,
        }),
        Plot.line(points, { x, y, ...LINE }),
        hasDot ? Plot.dot(points.slice(-1), { x, y, ...DOT }) : null,
        tip(points, { x, y, title: (point) => `${word} ${plain(point[key], 4)}\n${shortAnswer(point)}` }),
      ],
    }),
  });
}

function levels(lines) {
  if (lines.length < 2) return null;
  const chances = lines.map((line) => line.conditional_probability ?? 0);
  const axis = amountAxis("Chance of reaching it from the level before", [0, 1, ...chances]);
  const x = (_, index) => index + 1;
  const y = (_, index) => axis.at(chances[index]);
  const title = (line) =>
    `${line.level == null ? "The event" : `Level at ${plain(line.level, 4)}`}\n` +
    `${withError(number(line.conditional_probability), line.relative_error)}\n` +
    `${count(line.successes)} arrivals from ${count(line.trials)} trials`;
  return figure({
    name: "levels",
    title: "Probability per level",
    rows: () => lines,
    reading:
      "The rare event is reached by a ladder of likelier steps, the last being the event itself. One far below the others is a bottleneck.",
    options: () => ({
      x: countingAxis("Level", lines.length),
      y: axis.scale,
      marks: [
        lines.length > MOST_DOTS
          ? Plot.line(lines, { x, y, stroke: MAIN })
          : [
              Plot.ruleX(lines, { x, y1: axis.at(0), y2: y, ...LINE, strokeOpacity: 0.35 }),
              Plot.dot(lines, { x, y, ...DOT }),
            ],
        tip(lines, { x, y, title }),
      ],
    }),
  });
}
