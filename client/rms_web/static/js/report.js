// Draws a report from the job or study that is embedded in its file.

import { button, card, element, fill, saveFile } from "./dom.js";
import { jobText } from "./job-text.js";
import { writtenJob } from "./results/written.js";
import { outcome } from "./results/answer.js";
import { diagnosticFindings } from "./results/diagnostics.js";
import { jobBadge, heading } from "./results/heading.js";
import { coverageFindings, sweepFindings, sweptNames } from "./results/studies.js";

const { command, ...subject } = JSON.parse(document.getElementById("subject").textContent);

function jobFindings(job) {
  const diagnostics = job.diagnostics ?? {};
  return [outcome(job), diagnosticFindings(job, diagnostics)];
}

function reproduction({ job, result, refines }) {
  const engine = result ? `engine version ${result.engine_version}` : "the same engine version";
  let promise = `With ${engine} on the same type of processor, the numbers are the same for any number of workers.`;
  if (refines)
    promise = "This job went on from an earlier one's work, so a fresh run agrees only within the errors.";
  if (["cancelled", "max_seconds"].includes(result?.stopped_by)) {
    promise = "This run was cut short by the clock or by hand, so a fresh one agrees only within the errors.";
  }
  const saving = (name, text) => () => saveFile(name, new Blob([text], { type: "application/json" }));
  return card(
    "Reproduce it",
    element(
      "p",
      "Save the job below, which has its seed, as ",
      element("code", "job.json"),
      ", and run this. ",
      promise,
    ),
    element("pre.command", command),
    writtenJob(job),
    element(
      "div.controls",
      button("Save job.json", saving("job.json", jobText(job))),
      button("Save this report's data", saving("report.json", JSON.stringify(subject))),
    ),
  );
}

const [state, findings] = {
  job: () => [jobBadge(subject), jobFindings(subject)],
  sweep: () => [element("span", `A sweep of ${sweptNames(subject).join(" and ")}`), sweepFindings(subject)],
  coverage: () => [element("span", "A coverage study"), coverageFindings(subject)],
}[subject.study ?? "job"]();
fill(
  document.querySelector("main"),
  element("div.heading", heading(subject, state)),
  element("div.stack", findings, reproduction(subject)),
);
