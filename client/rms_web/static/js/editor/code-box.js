// A plain textarea, so that keys and screen readers work as usual, over a copy of its text.
// The copy sets the height, and carries the line numbers and the marks.

import { element, fill } from "../dom.js";

export function codeBox(label, describedBy, onInput) {
  const copy = element("div.copy", { "aria-hidden": "true" });
  const input = element("textarea", {
    "aria-label": label,
    "aria-describedby": describedBy,
    spellcheck: "false",
    autocapitalize: "off",
    autocorrect: "off",
    oninput: () => (draw([]), onInput()),
  });

  function draw(places) {
    let start = 0;
    const lines = input.value.split("\n").map((text) => {
      const line = markedLine(text, start, places);
      start += text.length + 1;
      return line;
    });
    fill(copy, lines);
  }

  return {
    node: element("div.code-box", copy, input),
    get text() {
      return input.value;
    },
    set text(text) {
      input.value = text;
      draw([]);
    },
    /** Underlines each `{start, end}`. */
    mark(problems) {
      input.ariaInvalid = String(problems.length > 0);
      draw(problems.filter((problem) => problem.line).sort((a, b) => a.start - b.start));
    },
    focus(place) {
      input.focus({ preventScroll: true });
      if (!place?.line) return;
      input.setSelectionRange(place.start, place.end);
      copy.children[place.line - 1]?.scrollIntoView({ block: "center" });
    },
  };
}

function markedLine(text, offset, places) {
  const pieces = [];
  let done = 0;
  for (const place of places) {
    const start = Math.max(place.start - offset, done);
    const end = Math.min(place.end - offset, text.length);
    if (start >= end) continue;
    pieces.push(text.slice(done, start), element("mark", text.slice(start, end)));
    done = end;
  }
  return element(pieces.length ? "div.faulty" : "div", pieces, text.slice(done));
}
