// What a job is called, and its state in a word.

import { element } from "../dom.js";
import { moment, words } from "../format.js";
import { kindOf } from "./question.js";

export const jobName = (job) => String(job.name || job.query.name || shortQuestion(job.query));

function shortQuestion({ type, event, value, quantile }) {
  if (quantile != null) return `Level of ${quantile.of}`;
  if (value != null) return `Mean of ${value}`;
  return (
    { mean_time: `Mean time to ${event}`, frequency: `Frequency of ${event}` }[kindOf({ type })] ??
    `P(${event})`
  );
}

export const labelsOf = (job) => Object.entries(job.labels ?? {}).map(([key, value]) => `${key}=${value}`);

export function sweepLink({ labels }) {
  const isSwept =
    /^[\w-]{1,64}$/.test(labels?.sweep ?? "") && Object.keys(labels).some((key) => key.startsWith("sweep."));
  return isSwept && element("a", { href: `#/sweeps/${labels.sweep}` }, "part of a sweep");
}

export const stateBadge = (state, text = words(state)) =>
  element("span.badge", { "data-state": state }, text);

/** The status, or what says more: the verdict of a job that succeeded, the progress of one that runs. */
export function jobBadge({ status, result, progress }) {
  if (status === "succeeded") return stateBadge(result.verdict);
  if (result && result.verdict !== "trusted") return [stateBadge(status), " ", stateBadge(result.verdict)];
  if (status === "running") return stateBadge(status, `Running ${Math.floor(100 * progress.fraction)}%`);
  return stateBadge(status);
}

export function heading(job, state, ...more) {
  const about = [
    state,
    job.id && element("code", job.id),
    job.created_at && element("span", moment(job.created_at)),
    job.owner && element("span", `by ${job.owner}`),
    more,
    labelsOf(job.job).map((text) => element("span.label", text)),
  ];
  return element("div", element("h1", jobName(job.job)), element("div.about", about));
}
