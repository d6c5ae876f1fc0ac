// A job as it was written. A document in it is too long to show, and is offered as a file.

import { button, element, saveFile } from "../dom.js";
import { detached } from "../editor/documents.js";
import { jobText } from "../job-text.js";

export function writtenJob(whole) {
  const { job, name, text } = detached(whole, "model");
  const save = () => saveFile(name, new Blob([text], { type: "application/octet-stream" }));
  return [element("pre", jobText(job)), name && element("div.controls", button(`Save ${name}`, save))];
}
