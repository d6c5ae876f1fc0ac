// A few paths, one variable at a time.

import { element } from "../dom.js";
import { linearAxis, shortName } from "./axes.js";
import { DOT, GUIDE, SERIES, figure } from "./figure.js";

let chosenVariable; // outlives the figure, which is made anew while a job runs or is edited

export const pathsToEvent = (all, model) =>
  paths(all, model, [], {
    name: "paths",
    title: "Paths to the event",
    reading:
      "Check that this is how you expect the event to happen. Each path is shown every few steps, and ends at or just after the event." +
      (hasJumps(model) ? " Waits may be drawn at their mean length." : ""),
  });

export const ordinaryPaths = (preview, model) =>
  paths(preview.paths, model, preview.conditions, {
    name: "preview",
    title: "Ordinary paths",
    reading:
      "The model with nothing done to it. Check that it behaves as you expect. A dashed line is the event's threshold.",
  });

const hasJumps = (model) => "transitions" in model; // the server takes a model's type in any spelling

function paths(all, model, conditions, texts) {
  const variables = Object.keys(all[0]?.states ?? {});
  if (!variables.length || !all.some((path) => path.time.at(-1) > path.time[0])) return null;
  const chooser = element(
    "select",
    { "aria-label": "Variable", onchange: () => (chosenVariable = chooser.value) },
    variables.map((value) => element("option", { value, selected: value === chosenVariable }, value)),
  );
  const valuesOf = (path) => path.states[chooser.value];
  return figure({
    ...texts,
    aside: variables.length > 1 && chooser,
    rows: () =>
      all.flatMap((path, index) =>
        path.time.map((time, at) => ({
          path: index + 1,
          time,
          variable: chooser.value,
          value: valuesOf(path)[at],
        })),
      ),
    options() {
      const thresholds = conditions
        .filter((each) => each.quantity === chooser.value)
        .map((each) => each.threshold);
      const time = linearAxis(
        "Time",
        all.flatMap((path) => path.time),
      );
      const state = linearAxis(shortName(chooser.value), [...all.flatMap(valuesOf), ...thresholds]);
      const curve = hasJumps(model) ? "step-after" : "linear";
      const marks = all.map((path, index) => {
        const points = d3.zip(path.time.map(time.at), valuesOf(path).map(state.at));
        const colour = SERIES[index % SERIES.length];
        return [
          Plot.line(points, { stroke: colour, strokeWidth: 1.4, curve }),
          Plot.dot(points.slice(-1), { ...DOT, fill: colour }),
        ];
      });
      return { x: time.scale, y: state.scale, marks: [Plot.ruleY(thresholds.map(state.at), GUIDE), marks] };
    },
  });
}
