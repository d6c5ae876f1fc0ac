// The list of jobs, kept fresh by asking again. Filters and the page are in the address.

import { Refused, pause, read, untilVisible } from "../api.js";
import { element, emptyCard, field, fill } from "../dom.js";
import { moment, shortAnswer, words } from "../format.js";
import { jobBadge, jobName, labelsOf, sweepLink } from "../results/heading.js";

const PAGE_SIZE = 25;
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];
const BUSY_MS = 1000;
const IDLE_MS = 2500;
const INVITATION = "Describe a random model and a rare event, and get its probability with an error bar.";
const FILTER_RULES = "Try another status or label. A label matches as a whole: its key, or key=value.";

export async function listView({ main, signal, query }) {
  document.title = "Jobs · rms";
  const listing = element("div");
  const rows = element("tbody");
  const pager = element("nav.pager", { "aria-label": "Pages" });
  const headings = ["Job", "Status", "Answer", "Submitted"].map((text) =>
    element("th", { scope: "col" }, text),
  );
  const jobs = element("div.card.jobs", element("table", element("thead", element("tr", headings)), rows));
  const noJobs = emptyCard("h2", "No jobs yet", INVITATION, ["Start from an example", "#/new"]);
  const noMatch = emptyCard("h2", "No job matches", FILTER_RULES, ["Show all jobs", "#/"]);
  let filters = query;
  let watching = new AbortController();

  function draw(page) {
    updateRows(rows, page.items);
    const content = page.items.length ? jobs : filters.size ? noMatch : noJobs;
    if (!content.isConnected) fill(listing, content);
    const links = [
      filters.has("cursor") && element("a.button", { href: address(filters, null) }, "Newest"),
      page.next_cursor && element("a.button", { href: address(filters, page.next_cursor) }, "Older"),
    ].filter(Boolean);
    if (links.join() !== [...pager.children].join()) fill(pager, links);
  }

  function watch() {
    watching.abort();
    watching = new AbortController();
    const stop = AbortSignal.any([signal, watching.signal]);
    poll(filters, draw, stop).catch((error) => {
      if (stop.aborted) return;
      if (!(error instanceof Refused)) throw error;
      fill(listing, element("p.fault", { role: "alert" }, error.message));
    });
  }

  function refilter(chosen) {
    filters = chosen;
    history.replaceState(null, "", address(filters, null));
    watch();
  }

  const top = element(
    "div.heading",
    element("h1", "Jobs"),
    element("a.button.primary", { href: "#/new" }, "New job"),
  );
  fill(main, top, filterForm(query, refilter), listing, pager);
  watch();
}

async function poll(filters, draw, signal) {
  const query = new URLSearchParams(filters);
  query.set("limit", PAGE_SIZE);
  for (;;) {
    const page = await read(`jobs?${query}`, { signal });
    draw(page);
    await pause(page.items.some((job) => !job.finished_at) ? BUSY_MS : IDLE_MS, signal);
    await untilVisible(signal);
  }
}

function address(filters, cursor) {
  const query = new URLSearchParams(filters);
  if (cursor) query.set("cursor", cursor);
  else query.delete("cursor");
  return query.size ? `#/?${query}` : "#/";
}

function filterForm(query, onChange) {
  const options = STATUSES.map((value) =>
    element("option", { value, selected: value === query.get("status") }, words(value)),
  );
  const status = element("select", element("option", { value: "" }, "Any"), options);
  const label = element("input", {
    type: "search",
    placeholder: "key=value, or key",
    value: query.get("label"),
  });
  function changed(event) {
    event.preventDefault();
    const chosen = Object.entries({ status: status.value, label: label.value.trim() });
    onChange(new URLSearchParams(chosen.filter(([, value]) => value)));
  }
  return element(
    "form.controls",
    { role: "search", oninput: changed, onsubmit: changed },
    field("Status", status),
    field("Label", label),
  );
}

/** Rows stay where they are and only their changing cells are replaced, so the keyboard keeps its place. */
function updateRows(rows, jobs) {
  const ids = new Set(jobs.map((job) => job.id));
  for (const row of [...rows.children]) if (!ids.has(row.dataset.id)) row.remove();
  jobs.forEach((job, index) => {
    if (rows.children[index]?.dataset.id !== job.id)
      rows.insertBefore(newRow(job), rows.children[index] ?? null);
    const row = rows.children[index];
    if (row.dataset.ended) return;
    if (job.finished_at) row.dataset.ended = "yes";
    fill(row.cells[1], jobBadge(job));
    fill(row.cells[2], shortAnswer(job.result ?? (job.finished_at ? {} : job.progress)));
    row.cells[2].classList.toggle("muted", !job.result);
  });
}

function newRow(job) {
  const link = element("a.name", { href: `#/jobs/${job.id}` }, jobName(job.job));
  const byLabel = (text) => element("a.label", { href: address({ label: text }) }, text);
  const sweep = sweepLink(job.job);
  const labels = labelsOf(job.job).filter((text) => !(sweep && /^sweep[.=]/.test(text))); // its name has them
  const about = element(
    "div.about",
    element("code", job.id),
    job.owner && element("span", job.owner),
    sweep,
    labels.map(byLabel),
  );
  return element(
    "tr",
    { "data-id": job.id },
    element("td", link, about),
    element("td"),
    element("td"),
    element("td.muted", moment(job.created_at)),
  );
}
