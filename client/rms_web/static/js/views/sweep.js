// A sweep: its plots fill in as its jobs end.

import { pause, read, request, untilVisible } from "../api.js";
import { button, element, fill, notice } from "../dom.js";
import { heading, jobName } from "../results/heading.js";
import { sweepFindings, sweptNames } from "../results/studies.js";
import { sweepDownloads } from "./downloads.js";

const REFRESH_MS = 700;

const unfinished = (study) => study.rows.filter((row) => ["queued", "running"].includes(row.verdict));

export async function sweepView({ main, signal, id }) {
  const fetched = () => read(`sweeps/${id}`, { signal });
  let study = await fetched();
  document.title = `${jobName(study.job)} · rms`;
  const state = element("span", { role: "status" });
  const fault = element("div", { role: "alert" });
  const findings = element("div.stack");
  const cancel = button("Cancel the rest", async () => {
    try {
      for (const row of unfinished(study).reverse())
        await request(`jobs/${row.id}/cancel`, { method: "POST" });
    } catch (error) {
      fill(fault, notice("error", "Not cancelled", error));
    }
  });
  const top = element(
    "div.heading",
    heading(study, [element("span", `A sweep of ${sweptNames(study).join(" and ")}`), state]),
    element("div.actions", cancel),
  );
  fill(main, top, element("div.stack", fault, findings, sweepDownloads(id)));

  for (let drawn; ; study = await fetched()) {
    const [text, left] = [JSON.stringify(study.rows), unfinished(study).length];
    if (text !== drawn) fill(findings, sweepFindings(study, { isLinked: true }));
    drawn = text;
    fill(state, `${study.rows.length - left} of ${study.rows.length} ended`);
    cancel.hidden = !left;
    if (!left) return;
    await pause(REFRESH_MS, signal);
    await untilVisible(signal);
  }
}
