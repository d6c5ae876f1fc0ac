// How a job ended, in plain words. Warnings come before the number that they are about.

import { element, emptyCard, facts, notice } from "../dom.js";
import { count, digitsFor, duration, intervalName, number, percent, range, upperBound } from "../format.js";
import { parametersAsked, question } from "./question.js";

const VERDICTS = {
  trusted: ["Trusted.", "No check objects to the interval."],
  doubtful: [
    "Doubtful.",
    "The interval may miss the true value. The warnings above say why, and what to change.",
  ],
  bound_only: [
    "Only a bound.",
    "The event was never reached, so there is no estimate. That does not make it impossible.",
  ],
};
const IMPOSSIBLE = ["Impossible.", "The warning above gives the proof."];
const MOST_WAYS = 6;
const ENDINGS = {
  relative_error: "Reached the error asked for",
  max_steps: "Ran out of steps",
  max_seconds: "Ran out of time",
  replicas: "Ran the replicas asked for",
  cancelled: "Cancelled; this is the result so far",
};

export const warnings = (list) => list.map((warning) => notice("warning", "Warning", warning));

export function outcome(job) {
  if (job.error) return notice("error", "The job failed", job.error);
  if (job.result) return [warnings(job.result.warnings), answer(job.job, job.result)];
  const why =
    job.status === "cancelled"
      ? "The job was cancelled before anything was known."
      : `The job was still ${job.status}.`;
  return emptyCard("h2", "No result", why);
}

function answer(job, result) {
  const { verdict, cost } = result;
  return answerCard({
    state: verdict,
    asked: [question(job.query), parametersAsked(job)],
    ...(verdict === "bound_only" ? bound(result) : estimated(result)),
    finding: isImpossible(result) ? IMPOSSIBLE : VERDICTS[verdict],
    more: [
      ["Found", result.explanation],
      ["Ways in", result.ways?.length > 0 && ways(result.ways)],
      ["Ended", ENDINGS[result.stopped_by]],
      ["Cost", `${count(cost.steps)} steps in ${duration(cost.wall_seconds)}`],
      ["Seed", String(result.seed)],
    ],
  });
}

function estimated({ estimate, relative_error: error, interval, confidence }) {
  const digits = digitsFor(error);
  const errorBar = error != null && element("span.error-bar", `± ${percent(error)} standard error`);
  return {
    headline: [number(estimate, digits), errorBar],
    spread: [`${intervalName(confidence)}: `, element("span", range(interval, digits))],
  };
}

const isImpossible = (result) => result.warnings.some(({ code }) => code === "event_impossible");

function ways(list) {
  const line = ({ way, share }) => element("div", `${percent(share)} by `, element("code", way));
  const others = list.length - MOST_WAYS;
  return [list.slice(0, MOST_WAYS).map(line), others > 0 && element("small", `and ${others} more`)];
}

function bound(result) {
  const [high, confidence] = [result.interval[1], result.confidence];
  if (isImpossible(result))
    return { headline: high < 1 ? "0" : "Undefined", spread: "The event cannot happen" };
  if (high > 1) return { headline: "Not known", spread: "No bound can be defended" };
  if (high >= 1) return { headline: "Not known", spread: "No bound below 1 can be defended" };
  return {
    headline: `below ${upperBound(high)}`,
    spread: `An upper bound, at ${percent(confidence, 10)} confidence`,
  };
}

/** `finding` is a word and what it means; `more` is `[label, value]` pairs. */
export function answerCard({ state, asked, headline, spread, finding: [word, meaning], more }) {
  return element(
    "section.card.answer",
    { "data-state": state, "aria-label": "Answer" },
    element(
      "div",
      element("p.question", asked),
      element("p.headline", headline),
      element("p.interval", spread),
    ),
    element("div", element("p.meaning", element("strong", word), " ", meaning), facts(more)),
  );
}
