// What can be done to a job: cancel, refine, edit a copy, delete.

import { jobPoster, request } from "../api.js";
import { button, element, field, fill, notice } from "../dom.js";

const DEFAULT_ERROR = 0.05;

/** The buttons. Their questions and failures appear in `dialogue`. */
export function actions(job, dialogue) {
  const copy = element("a.button", { href: `#/new?copy=${job.id}` }, "Edit a copy");
  if (!job.finished_at) return [button("Cancel", () => cancel(job, dialogue)), copy];
  const opening = (form) => (event) => {
    const close = () => (fill(dialogue), event.target.focus());
    fill(dialogue, form(job, close)).querySelector("input, button[type=button]").focus();
  };
  return [
    job.status !== "failed" && button("Refine", opening(refineForm)),
    copy,
    button("Delete", opening(deleteForm), "quiet"),
  ];
}

async function cancel(job, dialogue) {
  try {
    await request(`jobs/${job.id}/cancel`, { method: "POST" }); // the stream brings the ended job
  } catch (error) {
    fill(dialogue, element("div", { role: "alert" }, notice("error", "Not cancelled", error)));
  }
}

function refineForm(job, close) {
  const amount = (value, limits) =>
    element("input", { type: "number", step: "any", required: true, min: 0, value, ...limits });
  const error = amount(Number((100 * nextError(job)).toPrecision(12)), { max: 100 });
  const minutes = amount(Math.max(60, Math.ceil((job.result?.cost.wall_seconds ?? 0) / 10)));
  const post = jobPoster(`jobs/${job.id}/refine`);
  return confirmation(
    "Refine",
    "A new job goes on from this one's work, until it meets either limit. Half the error takes about four times the work.",
    [
      field("Standard error, %", error),
      field("Time limit, minutes", minutes),
      element("button.primary", "Start"),
    ],
    close,
    async () => {
      const stop = {
        relative_error: Number((error.value / 100).toPrecision(12)),
        max_seconds: 60 * minutes.value,
      };
      location.hash = `#/jobs/${(await post(JSON.stringify({ stop }))).id}`;
    },
  );
}

/** The error that the job was stopped short of, or else about half of the one that it reached. */
function nextError({ job, result }) {
  const asked = Number(job.stop?.relative_error) || DEFAULT_ERROR;
  const reached = result?.relative_error;
  return reached && reached <= asked ? Number((reached / 2).toPrecision(1)) : asked;
}

function deleteForm(job, close) {
  const controls = element("button.danger", "Delete for good");
  return confirmation(
    "Delete this job?",
    "Its result and diagnostics go with it.",
    controls,
    close,
    async () => {
      await request(`jobs/${job.id}`, { method: "DELETE" });
      location.hash = "#/";
    },
  );
}

function confirmation(title, explanation, controls, close, act) {
  const fault = element("p.fault", { role: "alert" });
  const handlers = {
    onsubmit(event) {
      event.preventDefault();
      act().catch((error) => fill(fault, error.message));
    },
    onkeydown: (event) => event.key === "Escape" && close(),
  };
  const row = element("div.controls", controls, button("Close", close, "quiet"));
  return element("form.card", handlers, element("h2", title), element("p.muted", explanation), row, fault);
}
