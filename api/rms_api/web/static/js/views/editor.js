// A new job: start from an example, a file or another job, see its errors while typing, and submit it.

import { Refused, jobPoster, pause, read } from "../api.js";
import { button, element, field, fill } from "../dom.js";
import { codeBox } from "../editor/code-box.js";
import { locate } from "../editor/places.js";
import { reference } from "../editor/reference.js";
import { jobText } from "../format.js";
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
  const exampleText = (name) => jobText(examples.items.find((example) => example.name === name).job);
  const box = codeBox("The job, as JSON", "verdict", edited);
  const verdict = element("div.verdict", { id: "verdict", role: "status" });
  const undo = element("span");
  const post = jobPoster("jobs");
  let checking = new AbortController();

  function showProblems(errors) {
    const problems = locate(box.text, errors);
    box.mark(problems);
    fill(
      verdict,
      problems.length
        ? element(
            "ul",
            problems.map((problem) => problemLine(problem, box)),
          )
        : element("p.fine", "Ready to run."),
    );
  }

  async function edited() {
    saveDraft(box.text);
    checking.abort();
    checking = new AbortController();
    const stop = AbortSignal.any([signal, checking.signal]);
    try {
      await pause(TYPING_MS, stop);
      await read("validate", { method: "POST", body: box.text, signal: stop });
      showProblems([]);
    } catch (error) {
      if (stop.aborted) return;
      if (!(error instanceof Refused)) throw error;
      showProblems(error.errors);
    }
  }

  /** Nothing that was typed is lost without a way back. */
  function load(text) {
    const before = box.text;
    const isOwn =
      before.trim() && before !== text && examples.items.every(({ job }) => jobText(job) !== before);
    if (isOwn)
      fill(
        undo,
        button("Bring back my text", () => (fill(undo), load(before), box.focus()), "quiet"),
      );
    box.text = text;
    edited();
  }

  async function submit(event) {
    event.preventDefault();
    checking.abort();
    try {
      location.hash = `#/jobs/${(await post(box.text)).id}`;
    } catch (error) {
      showProblems(error.errors ?? [{ field: "", message: error.message }]);
    }
  }

  const options = examples.items.map(({ name, job }) => element("option", { value: name }, job.name ?? name));
  const chooser = element(
    "select",
    { onchange: () => load(exampleText(chooser.value)) },
    element("option", { value: "", disabled: true, selected: true }, "Choose…"),
    options,
  );
  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit(event);
  const run = element("button.primary", { title: "Ctrl+Enter", "aria-keyshortcuts": "Control+Enter" }, "Run");
  const form = element(
    "form.card.editor",
    { onsubmit: submit, onkeydown },
    box.node,
    element("div.editor-foot", verdict, run),
  );
  fill(
    main,
    element("div.heading", element("h1", "New job")),
    element("div.controls", field("Start from an example", chooser), fileOpener(load), undo),
    element("div.workbench", form, reference(plugins.items)),
  );

  box.text = savedDraft() ?? exampleText(FIRST_EXAMPLE);
  load(original ? jobText(original.job) : box.text);
  history.replaceState(null, "", "#/new"); // a reload must keep the edits, not copy the job again
}

function problemLine(problem, box) {
  const where = [problem.line && `Line ${problem.line}`, problem.field].filter(Boolean).join(" · ");
  return element(
    "li",
    where && button(where, () => box.focus(problem), "place"),
    element("span", problem.message),
  );
}

function fileOpener(onText) {
  async function open() {
    if (picker.files.length) onText(decode(new Uint8Array(await picker.files[0].arrayBuffer())));
    picker.value = "";
  }
  const picker = element("input", { type: "file", accept: ".json,.txt", hidden: true, onchange: open });
  return [picker, button("Open a file", () => picker.click())];
}

/** The encodings that the server takes: UTF-16 by its mark or its zero bytes, else UTF-8, else Windows-1252. */
function decode(bytes) {
  const [first, second] = bytes;
  const encoding =
    first === 0xfe || first === 0 ? "utf-16be" : first === 0xff || second === 0 ? "utf-16le" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
