// Reading a job or a model from a file: by a button, or by dropping it.

import { button, element } from "../dom.js";

/** `onText` gets the file's name and its text. */
export function fileOpener(onText, dropZone) {
  const open = async (file) => file && onText(file.name, decode(new Uint8Array(await file.arrayBuffer())));
  async function onchange() {
    await open(picker.files[0]);
    picker.value = "";
  }
  const picker = element("input", {
    type: "file",
    accept: ".json,.yaml,.yml,.txt,.xml,.sbml,.jani",
    hidden: true,
    onchange,
  });
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  dropZone.addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  dropZone.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    open(event.dataTransfer.files[0]);
  });
  const opener = button("Open a file", () => picker.click());
  opener.title = "A job, or a model in SBML or JANI. You can also drop it on the editor.";
  return [picker, opener];
}

/** The encoding that XML declares, or UTF-16 by its mark or its zero bytes, else UTF-8, else Windows-1252. */
function decode(bytes) {
  const [first, second] = bytes;
  const head = String.fromCharCode(...bytes.slice(0, 200));
  const declared = head.match(/^\s*<\?xml[^>]*?encoding\s*=\s*["'](?!utf)([\w.-]+)/i)?.[1];
  const encoding =
    first === 0xfe || first === 0 ? "utf-16be" : first === 0xff || second === 0 ? "utf-16le" : "utf-8";
  try {
    return new TextDecoder(declared ?? encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
