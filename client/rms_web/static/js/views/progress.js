// Where a job that has not ended stands.

import { element, fill } from "../dom.js";
import { duration, shortAnswer } from "../format.js";

const STAGES = {
  queued: ["Queued", "Waiting for a worker."],
  warm_up: ["Warm-up", "Watching how the model usually behaves."],
  pilot: ["Pilot", "Climbing toward the event, to place the levels."],
  learning: ["Learning", "Trying ways to reach the event, to keep the cheapest."],
  estimating: ["Estimating", "Running independent replicas until the error is small enough."],
};

/** Gives the card's `node`, and a function to `update` it with the job's `progress`. */
export function progressCard(first) {
  const steps = Object.entries(STAGES).map(([stage, [name]]) => element("li", { "data-stage": stage }, name));
  const bar = element("progress", { max: 1, "aria-label": "Progress" });
  const [doing, left, estimate] = [element("span"), element("span.time-left"), element("p.so-far")];

  function update(progress) {
    const stage = progress.stage in STAGES ? progress.stage : "estimating";
    for (const step of steps) step.ariaCurrent = step.dataset.stage === stage ? "step" : null;
    bar.value = progress.fraction;
    fill(doing, STAGES[stage][1]);
    const time =
      progress.eta_seconds == null
        ? "time left not known yet"
        : `about ${duration(Math.max(1, progress.eta_seconds))} left`;
    fill(left, `${Math.floor(100 * progress.fraction)}%, ${time}`);
    fill(
      estimate,
      Boolean(progress.estimate) && [
        element("strong", shortAnswer(progress)),
        element("span.muted", "so far, not yet checked"),
      ],
    );
  }

  update(first);
  return {
    update,
    node: element(
      "section.card",
      element("ol.stages", steps),
      bar,
      element("p.doing", doing, left),
      estimate,
    ),
  };
}
