// SBML and JANI documents. The editor shows a job that names one as its `file`, and sends it as `source`.

import { element, field, fill } from "../dom.js";
import { jobText } from "../job-text.js";
import { saveDocument, savedDocument } from "../session.js";

// In JSON or in YAML, where the name may be in single quotes or bare.
const FILE_ENTRY =
  /(?:"file"|(?<=^[ \t]*|[{,]\s*)file)\s*:\s*(?:("(?:[^"\\]|\\.)*")|'([^']*)'|([^\s,}#][^\n,}#]*))/m;
const nameIn = ([, quoted, single, bare]) => (quoted ? parsed(quoted) : (single ?? bare?.trim()));
const SPECIES_ID = /<(?:\w+:)?species\s(?:[^<>]*?\s)?id\s*=\s*["'](\w+)/g;

const opened = new Map();
const documentCalled = (name) => opened.get(name) ?? savedDocument(name);

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

const listed = (value) =>
  Array.isArray(value) ? value.filter((each) => typeof each?.name === "string") : [];

/** The job without its document, that document's text, and the name by which the job now calls it. */
export function detached(job, stem) {
  const { type, source, ...rest } = job.model ?? {};
  if (source == null) return { job };
  const name = `${stem}.${String(type).toLowerCase().includes("jani") ? "jani" : "xml"}`;
  const text = typeof source === "string" ? source : JSON.stringify(source);
  return { job: { ...job, model: { type, file: name, ...rest } }, name, text };
}

export function textToEdit(whole, stem) {
  const { job, name, text } = detached(whole, stem);
  if (name) opened.set(name, text);
  return jobText(job);
}

/** The rest of the text stays as it was typed, so that the server's errors keep their lines. */
export const withSource = (text) =>
  text.replace(FILE_ENTRY, (...found) => {
    const source = documentCalled(nameIn(found));
    return source == null ? found[0] : `"source": ${JSON.stringify(source)} `;
  });

/** What can be asked of a document, as `[label, query]`. No XML parser sees it before the server has. */
function questionsOf(text) {
  if (!text.trimStart().startsWith("<"))
    return listed(parsed(text)?.properties).map(({ name }) => [name, { type: "property", name }]);
  const ids = [...text.matchAll(SPECIES_ID)].map((found) => found[1]);
  return ids.map((id) => [id, { type: "at_time", time: 10, value: id }]);
}

/** A file's text as the job to edit. A document joins the job that names it, or else gets one of its own. */
export function jobOfFile(name, text, current) {
  const isSbml = text.trimStart().startsWith("<");
  const contents = isSbml ? null : parsed(text);
  if (!isSbml && !/\.jani$/i.test(name) && contents?.["jani-version"] == null)
    return contents?.model?.source == null ? text : textToEdit(contents, name.replace(/\.\w+$/, ""));
  const named = nameIn(current.match(FILE_ENTRY) ?? []);
  const isAwaited = typeof named === "string" && named.split(/[\\/]/).at(-1) === name;
  opened.set(isAwaited ? named : name, text);
  if (isAwaited) return (saveDocument(named, text), current);
  const open = listed(contents?.constants).filter((each) => each.value == null);
  const parameters = open.length > 0 && {
    parameters: Object.fromEntries(open.map((each) => [each.name, null])),
  };
  const model = { type: isSbml ? "sbml" : "jani", file: name, ...parameters };
  return jobText({ name, model, query: questionsOf(text)[0]?.[1] ?? { type: "steady_state", event: "" } });
}

/** Offers the properties or the species of the document that the job names. Call `update` after each edit. */
export function questionChooser(box, onChange) {
  const node = element("span");
  let [shown, questions, select] = [null, [], null];

  function choose() {
    const job = parsed(box.text);
    if (job) onChange(jobText({ ...job, query: questions[select.value][1] }));
  }

  function update() {
    const job = parsed(box.text);
    if (!job) return;
    const text = documentCalled(job.model?.file) ?? null;
    if (text !== shown) {
      [shown, questions] = [text, text == null ? [] : questionsOf(text)];
      if (text != null) saveDocument(job.model.file, text);
      const options = questions.map(([label], value) => element("option", { value }, label));
      select = element(
        "select",
        { onchange: choose },
        element("option", { value: "", disabled: true }, "Choose…"),
        options,
      );
      fill(node, questions.length > 0 && field(questions[0][1].name ? "Property" : "Species", select));
    }
    const asked = questions.findIndex(([label]) => label === (job.query?.name ?? job.query?.value));
    if (select) select.value = asked < 0 ? "" : asked;
  }

  return { node, update };
}
