// What the server finds wrong with a job: underlined in the code box, and listed with a way to each place.

import { button, element, fill } from "../dom.js";
import { locate } from "./places.js";

export function showProblems(errors, box, summary) {
  const problems = locate(box.text, errors);
  const lines = problems.map((problem) => problemLine(problem, box));
  box.mark(problems);
  fill(summary, lines.length ? element("ul", lines) : element("p.fine", "Ready to run."));
}

function problemLine(problem, box) {
  const where = [problem.line && `Line ${problem.line}`, problem.field].filter(Boolean).join(" · ");
  return element(
    "li",
    where && button(where, () => box.focus(problem), "place"),
    element("span", problem.message),
  );
}
