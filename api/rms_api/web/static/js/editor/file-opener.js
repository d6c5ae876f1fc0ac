// A button that reads a job from a file.

import { button, element } from "../dom.js";

export function fileOpener(onText) {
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
