// A new job: start from an example, a file or another job, see its errors and paths while typing, and submit it.

import { Refused, jobPoster, pause, read } from "../api.js";
import { button, element, field, fill } from "../dom.js";
import { codeBox } from "../editor/code-box.js";
import { jobOfFile, questionChooser, textToEdit, withSource } from "../editor/documents.js";
import { fileOpener } from "../editor/file-opener.js";
import { livePreview } from "../editor/live-preview.js";
import { showProblems } from "../editor/problems.js";
import { reference } from "../editor/reference.js";
import { sweepForm } from "../editor/sweep-form.js";
import { saveDraft, savedDraft } from "../session.js";

const TYPING_MS = 250;
const FIRST_EXAMPLE = "ou";

export async function editorView({ main, signal, query }) {
  document.title = "New job · rms";
  const [examples, plugins, original] = await Promise.all([
    read("examples", { signal }),
    read("models", { signal }),
    query.has("copy") && read(`jobs/${encodeURIComponent(query.get("copy"))}`, { signal }),
  ]);
  const texts = new Map(examples.items.map(({ name, job }) => [name, textToEdit(job, name)]));
  const exampleWith = (text) => [...texts.keys()].find((name) => texts.get(name) === text);
  const chooser = element(
    "select",
    { onchange: () => load(texts.get(chooser.value)) },
    element("option", { value: "", disabled: true }, "Choose…"),
    examples.items.map(({ name, job }) => element("option", { value: name }, job.name ?? name)),
  );
  const box = codeBox("The job, as JSON or YAML", "problems", edited);
  const summary = element("div.problems", { id: "problems", role: "status" });
  const questions = questionChooser(box, (text) => ((box.text = text), edited()));
  const undo = element("span");
  const preview = livePreview(signal);
  const sweep = sweepForm(() => withSource(box.text), signal);
  const post = jobPoster("jobs");
  let checking = new AbortController();

  async function edited() {
    saveDraft(box.text);
    questions.update();
    chooser.value = exampleWith(box.text) ?? ""; // so that an edited example can be chosen afresh
    checking.abort();
    checking = new AbortController();
    const stop = AbortSignal.any([signal, checking.signal]);
    try {
      await pause(TYPING_MS, stop);
      const { job } = await read("validate", { method: "POST", body: withSource(box.text), signal: stop });
      showProblems([], box, summary);
      sweep.offer(job);
      preview.follow(job);
    } catch (error) {
      if (stop.aborted) return;
      if (!(error instanceof Refused)) throw error;
      showProblems(error.errors, box, summary);
      preview.follow(null);
    }
  }

  /** Nothing that was typed is lost without a way back. */
  function load(text) {
    const before = box.text;
    if (before.trim() && before !== text && !exampleWith(before)) {
      const bringBack = () => (fill(undo), load(before), box.focus());
      fill(undo, button("Bring back my text", bringBack, "quiet"));
    }
    box.text = text;
    edited();
  }

  async function submit(event) {
    event.preventDefault();
    checking.abort();
    try {
      location.hash = `#/jobs/${(await post(withSource(box.text))).id}`;
    } catch (error) {
      showProblems(error.errors ?? [{ field: "", message: error.message }], box, summary);
    }
  }

  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit(event);
  const run = element("button.primary", { title: "Ctrl+Enter", "aria-keyshortcuts": "Control+Enter" }, "Run");
  const form = element(
    "form.card.editor",
    { onsubmit: submit, onkeydown },
    box.node,
    element("div.editor-foot", summary, run),
  );
  const opener = fileOpener((name, text) => load(jobOfFile(name, text, box.text)), form);
  fill(
    main,
    element("div.heading", element("h1", "New job")),
    element("div.controls", field("Start from an example", chooser), opener, questions.node, undo),
    element("div.workbench", element("div.stack", form, preview.node, sweep.node), reference(plugins.items)),
  );

  box.text = savedDraft() ?? texts.get(FIRST_EXAMPLE);
  load(original ? textToEdit(original.job, original.id) : box.text);
  history.replaceState(null, "", "#/new"); // a reload must keep the edits, not copy the job again
}
