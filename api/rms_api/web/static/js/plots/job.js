// The plots of one job. Each is left out while the diagnostics hold nothing for it to show.

import { count, digitsFor, intervalName, number, plain, range, shortAnswer, withError } from "../format.js";
import { amountAxis, countingAxis, linearAxis } from "./axes.js";
import { independence, origins, replicas } from "./checks.js";
import { DOT, GUIDE, LINE, MAIN, figure, figures, intervalOn, tip } from "./figure.js";
import { paths } from "./paths.js";

const BAND = { fill: MAIN, fillOpacity: 0.16 };
const MOST_DOTS = 60;

export function jobFigures(job, diagnostics) {
  return figures([
    convergence(diagnostics.convergence ?? [], job.result?.confidence ?? job.job.confidence),
    tail(diagnostics.tail ?? [], job.job.query.event),
    paths(diagnostics.paths ?? [], job.job.model),
    levels(diagnostics.levels ?? []),
    replicas(diagnostics),
    independence(diagnostics),
    origins(diagnostics),
  ]);
}

function convergence(points, confidence) {
  if (!points.some((point) => point.estimate > 0 && point.steps > 0)) return null;
  const steps = amountAxis(
    "Steps, set-up included",
    points.map((point) => point.steps),
  );
  const chance = amountAxis(
    "Probability",
    points.flatMap((point) => [point.estimate, ...point.interval]),
  );
  const x = (point) => steps.at(point.steps);
  const y = (point) => chance.at(point.estimate);
  const title = ({ estimate, interval, steps }) => {
    const digits = digitsFor((interval[1] - interval[0]) / estimate / 4);
    return `${number(estimate, digits)} after ${count(steps)} steps\n${range(interval, digits)}`;
  };
  return figure({
    name: "convergence",
    title: "Convergence",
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

function tail(all, event) {
  const points = all.filter((point) => point.estimate > 0);
  if (points.length < 2) return null;
  const isReached = all.at(-1).estimate > 0;
  const end = (point, side) =>
    Math.min(1, point.estimate * Math.exp(2 * side * Math.min(point.relative_error ?? 0, 1)));
  const threshold = linearAxis(
    `Threshold in ${String(event).length > 24 ? "the event" : event}`,
    points.map((point) => point.threshold),
  );
  const share = amountAxis(
    "Share of time beyond the threshold",
    points.flatMap((point) => [end(point, -1), end(point, 1)]),
  );
  const x = (point) => threshold.at(point.threshold);
  const y = (point) => share.at(point.estimate);
  return figure({
    name: "tail",
    title: "Tail curve",
    reading:
      "The answer for each milder threshold that the run reached, with a band of two standard errors. " +
      (isReached ? "It should fall smoothly toward the event, at the dot." : "It stops short of the event."),
    options: () => ({
      x: threshold.scale,
      y: share.scale,
      marks: [
        Plot.areaY(points, {
          x,
          y1: (point) => share.at(end(point, -1)),
          y2: (point) => share.at(end(point, 1)),
          ...BAND,
        }),
        Plot.line(points, { x, y, ...LINE }),
        isReached ? Plot.dot(points.slice(-1), { x, y, ...DOT }) : null,
        tip(points, { x, y, title: (point) => `Beyond ${plain(point.threshold, 4)}\n${shortAnswer(point)}` }),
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
