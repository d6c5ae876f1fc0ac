// One job: its progress while it runs, then its answer, plots and downloads.

import { pause, read, untilVisible } from "../api.js";
import { card, element, fill } from "../dom.js";
import { outcome } from "../results/answer.js";
import { diagnosticFindings } from "../results/diagnostics.js";
import { jobBadge, heading, jobName, stateBadge, sweepLink } from "../results/heading.js";
import { writtenJob } from "../results/written.js";
import { followJob } from "../stream.js";
import { actions } from "./actions.js";
import { jobDownloads } from "./downloads.js";
import { progressCard } from "./progress.js";

const DIAGNOSTICS_MS = 2000;

export async function jobView({ main, signal, id }) {
  let job = await read(`jobs/${id}`, { signal });
  document.title = `${jobName(job.job)} · rms`;
  const state = element("span", { role: "status" });
  const controls = element("div.actions");
  const dialogue = element("div");
  const answer = element("div.stack");
  const findings = element("div.stack");
  const files = element("div");
  const written = card("The job", writtenJob(job.job));
  const earlier = job.refines && element("a", { href: `#/jobs/${job.refines}` }, "refines an earlier job");
  const top = element("div.heading", heading(job, state, earlier, sweepLink(job.job)), controls);
  fill(main, top, element("div.stack", dialogue, answer, findings, files, written));

  function offerActions() {
    const hadFocus = controls.contains(document.activeElement);
    fill(controls, actions(job, fill(dialogue)));
    if (hadFocus) main.focus({ preventScroll: true });
  }

  let drawn;
  async function drawFindings(signal) {
    const diagnostics = await read(`jobs/${id}/diagnostics`, { signal });
    const text = JSON.stringify([diagnostics, job.finished_at]);
    if (text === drawn) return;
    drawn = text;
    const hadFocus = findings.contains(document.activeElement);
    fill(findings, diagnosticFindings(job, diagnostics));
    if (hadFocus) findings.querySelector("select")?.focus({ preventScroll: true });
  }

  if (!job.finished_at) {
    offerActions();
    const progress = progressCard(job.progress);
    fill(answer, progress.node);
    const ended = new AbortController();
    // Whatever stops this also stops the stream, which reports it.
    repeat(drawFindings, AbortSignal.any([signal, ended.signal])).catch(() => {});
    const onProgress = (latest) => {
      progress.update(latest);
      if (latest.stage === "queued" || job.status === "running") return;
      job.status = "running";
      fill(state, stateBadge(job.status));
    };
    fill(state, stateBadge(job.status));
    job = await followJob(id, onProgress, signal).finally(() => ended.abort());
  }
  offerActions();
  fill(state, jobBadge(job));
  fill(answer, outcome(job));
  await drawFindings(signal);
  fill(files, jobDownloads(job, Object.keys(await read(`jobs/${id}/tables`, { signal }))));
}

async function repeat(task, signal) {
  for (;;) {
    await untilVisible(signal);
    await task(signal);
    await pause(DIAGNOSTICS_MS, signal);
  }
}
