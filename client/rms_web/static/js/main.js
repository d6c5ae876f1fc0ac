// Chooses the view by the address: #/ lists jobs, #/new edits one, #/jobs/ID shows one, #/sweeps/ID several.
// A view is `async ({main, signal, query, id})`. It draws into `main`, and stops when `signal` aborts.

import { persist, request, server } from "./api.js";
import { element, emptyCard, fill } from "./dom.js";
import { forgetDraft, forgetKey, savedKey } from "./session.js";
import { editorView } from "./views/editor.js";
import { jobView } from "./views/job.js";
import { listView } from "./views/list.js";
import { signInView } from "./views/sign-in.js";
import { sweepView } from "./views/sweep.js";

const main = document.querySelector("main");
const signOut = document.getElementById("sign-out");
const banner = document.getElementById("disconnected");
let leaving = new AbortController();

async function show(view, details) {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  signOut.hidden = !savedKey();
  fill(main, element("p.loading", "Loading…"));
  try {
    await view({ main, signal, ...details });
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 404)
      return deadEnd(
        error.code === "no_such_sweep" ? "No such sweep" : "No such job",
        "The address is wrong, it was deleted, or it belongs to another key.",
      );
    deadEnd("Something went wrong", error.message);
    if (!error.status) throw error;
  }
}

function deadEnd(title, explanation) {
  document.title = `${title} · rms`;
  fill(main, emptyCard("h1", title, explanation, ["See all jobs", "#/"]));
}

function route() {
  const [, path, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  const [, kind, id] = path.match(/^(jobs|sweeps)\/([\w-]+)$/) ?? [];
  const view = id
    ? { jobs: jobView, sweeps: sweepView }[kind]
    : path === "new"
      ? editorView
      : path === ""
        ? listView
        : null;
  for (const link of document.querySelectorAll("[data-view]")) {
    link.ariaCurrent = link.dataset.view === (path === "new" ? "new" : "jobs") ? "page" : null;
  }
  show(view ?? (() => deadEnd("No such page", "Check the address.")), {
    id,
    query: new URLSearchParams(search),
  });
}

server.addEventListener("connected", () => (banner.hidden = true));
server.addEventListener("disconnected", () => {
  if (!banner.hidden) return;
  banner.hidden = false;
  // The view may have nothing left to ask for. Any answer clears the banner, even a refusal.
  persist(() => request("jobs?limit=1")).catch(() => {});
});
server.addEventListener("unauthorized", ({ detail }) => {
  forgetKey();
  show(signInView, { refusal: detail, onSignedIn: route });
});
signOut.addEventListener("click", () => {
  forgetKey();
  forgetDraft();
  route();
});
addEventListener("hashchange", () => {
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  route();
});
route();
