// The plots of one job. Each is left out while the diagnostics hold nothing for it to show.

import { element } from "../dom.js";
import { count, digitsFor, number, percent, plain, range, shortAnswer } from "../format.js";
import { amountAxis, countingAxis, linearAxis } from "./axes.js";
import { independence, origins, replicas } from "./checks.js";
import { MAIN, NEUTRAL, SERIES, figure, figures, tip } from "./figure.js";

const BAND = { fill: MAIN, fillOpacity: 0.16 };
const LINE = { stroke: MAIN, strokeWidth: 2 };
const MOST_DOTS = 60;

export function jobFigures(job, diagnostics) {
  return figures([
    convergence(diagnostics.convergence ?? [], job.result?.confidence ?? job.job.confidence ?? 0.95),
    tail(diagnostics.tail ?? [], job.job.query.event),
    paths(diagnostics.paths ?? []),
    levels(diagnostics.levels ?? []),
    replicas(diagnostics),
    independence(diagnostics),
    origins(diagnostics),
  ]);
}

function convergence(points, confidence) {
  if (!points.some((point) => point.estimate > 0)) return null;
  const steps = amountAxis(
    "Steps simulated",
    points.map((point) => point.steps),
  );
  const chance = amountAxis(
    "Probability",
    points.flatMap((point) => [point.estimate, ...point.interval]),
  );
  const x = (point) => steps.at(point.steps);
  const y = (point) => chance.at(point.estimate);
  const ends = {
    x,
    y1: (point) => chance.at(point.interval[0]),
    y2: (point) => chance.at(point.interval[1]),
  };
  const title = ({ estimate, interval, steps }) => {
    const digits = digitsFor((interval[1] - interval[0]) / estimate / 4);
    return `${number(estimate, digits)} after ${count(steps)} steps\n${range(interval, digits)}`;
  };
  return figure({
    name: "convergence",
    title: "Convergence",
    reading: `The estimate and its ${percent(confidence, 10)} interval as work is added. The band should narrow around a steady line; a late jump means that a few paths carry the answer.`,
    options: () => ({
      x: steps.scale,
      y: chance.scale,
      marks: [
        Plot.areaY(points, { ...ends, ...BAND }),
        Plot.ruleY(points.slice(-1), { y, stroke: NEUTRAL, strokeDasharray: "3 4" }),
        Plot.ruleX(points.slice(-1), { ...ends, ...LINE }),
        Plot.line(points, { x, y, ...LINE }),
        Plot.dot(points.slice(-1), { x, y, fill: MAIN, r: 3.5 }),
        tip(points, { x, y, title }),
      ],
    }),
  });
}

function tail(all, event) {
  const points = all.filter((point) => point.estimate > 0);
  if (points.length < 2) return null;
  const end = (point, side) =>
    Math.min(1, point.estimate * Math.exp(2 * side * Math.min(point.relative_error ?? 0, 1)));
  const threshold = linearAxis(
    `Threshold in ${String(event).length > 30 ? "the event" : event}`,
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
      "The answer for each milder threshold that the run reached, with a band of two standard errors. It should fall smoothly toward the event, at the dot.",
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
        Plot.dot(
          points.filter((point) => point === all.at(-1)),
          { x, y, fill: MAIN, r: 3.5 },
        ),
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
    `${number(line.conditional_probability)} ± ${percent(line.relative_error)}\n` +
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
              Plot.dot(lines, { x, y, fill: MAIN, r: 3.5 }),
            ],
        tip(lines, { x, y, title }),
      ],
    }),
  });
}

let chosenVariable; // outlives the figure, which is made anew while a job runs

function paths(all) {
  if (!all.some((path) => path.time.length > 1)) return null;
  const variables = Object.keys(all[0].states);
  const chooser = element(
    "select",
    { "aria-label": "Variable", onchange: () => (chosenVariable = chooser.value) },
    variables.map((value) => element("option", { value, selected: value === chosenVariable }, value)),
  );
  return figure({
    name: "paths",
    title: "Paths to the event",
    aside: variables.length > 1 && chooser,
    reading:
      "A few paths that reached the event, at the dots, picked as the model itself would give them. Check that this is how you expect it to happen.",
    options() {
      const time = linearAxis(
        "Time",
        all.flatMap((path) => path.time),
      );
      const state = linearAxis(
        chooser.value,
        all.flatMap((path) => path.states[chooser.value]),
      );
      const marks = all.map((path, index) => {
        const points = d3.zip(path.time.map(time.at), path.states[chooser.value].map(state.at));
        const colour = SERIES[index % SERIES.length];
        return [
          Plot.line(points, { stroke: colour, strokeWidth: 1.4 }),
          Plot.dot(points.slice(-1), { fill: colour, r: 3.5 }),
        ];
      });
      return { x: time.scale, y: state.scale, marks };
    },
  });
}
