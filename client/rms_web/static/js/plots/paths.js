// A few paths that reached the event, one variable at a time.

import { element } from "../dom.js";
import { linearAxis, shortName } from "./axes.js";
import { DOT, SERIES, figure } from "./figure.js";

let chosenVariable; // outlives the figure, which is made anew while a job runs

export function paths(all, model) {
  if (!all.some((path) => path.time.at(-1) > path.time[0])) return null;
  const jumps = "transitions" in model; // the server takes a model's type in any spelling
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
      "Check that this is how you expect the event to happen. Each path is shown every few steps, and ends at or just after the event." +
      (jumps ? " Waits may be drawn at their mean length." : ""),
    options() {
      const valuesOf = (path) => path.states[chooser.value];
      const time = linearAxis(
        "Time",
        all.flatMap((path) => path.time),
      );
      const state = linearAxis(shortName(chooser.value), all.flatMap(valuesOf));
      const marks = all.map((path, index) => {
        const points = d3.zip(path.time.map(time.at), valuesOf(path).map(state.at));
        const colour = SERIES[index % SERIES.length];
        return [
          Plot.line(points, { stroke: colour, strokeWidth: 1.4, curve: jumps ? "step-after" : "linear" }),
          Plot.dot(points.slice(-1), { ...DOT, fill: colour }),
        ];
      });
      return { x: time.scale, y: state.scale, marks };
    },
  });
}
