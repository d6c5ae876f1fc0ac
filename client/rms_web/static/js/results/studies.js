// What a sweep or a coverage study found.

import { card, element, table } from "../dom.js";
import {
  count,
  digitsFor,
  intervalName,
  number,
  percent,
  plain,
  quantityName,
  range,
  shortAnswer,
} from "../format.js";
import { coverageFigures } from "../plots/coverage.js";
import { sweepFigures } from "../plots/sweep.js";
import { answerCard, warnings } from "./answer.js";
import { stateBadge } from "./heading.js";
import { question } from "./question.js";

export const sweptNames = ({ parameter, rows }) => [parameter, ...Object.keys(rows[0]?.others ?? {})];

/** On the page each row `isLinked` to its job. */
export function sweepFindings(study, { isLinked = false } = {}) {
  const { job, rows } = study;
  const names = sweptNames(study).join(", ");
  const title = [question(job.query), ", by ", element("code", names)];
  const pointOf = (row) =>
    [row.value, ...Object.values(row.others ?? {})].map((value) => plain(value, 12)).join(", ");
  const linked = (row) => element("a", { href: `#/jobs/${row.id}` }, pointOf(row));
  const values = runsTable("The sweep", rows, names, isLinked ? linked : pointOf, job.confidence);
  return [warnings(study.warnings), sweepFigures(study), card(title, values)];
}

export function coverageFindings(study) {
  const { runs, confidence } = study;
  const [low, high] = study.coverage_interval;
  const answer = answerCard({
    state: high < confidence ? "doubtful" : "trusted",
    asked: `Share of ${count(runs.length)} intervals that hold the truth, ${number(study.truth, 4)}`,
    headline: percent(study.coverage, 3),
    spread: `95% interval: ${percent(low, 3)} to ${percent(high, 3)}`,
    finding: coverageFinding(low, high, confidence),
    more: [
      [
        "Trusted, yet missed",
        `${study.trusted_misses}; about ${plain(runs.length * (1 - confidence), 2)} expected by chance`,
      ],
      ["Doubtful, yet held", String(study.false_alarms)],
    ],
  });
  const missed = runs.filter((run) => !run.covered);
  const misses = runsTable("Runs that missed", missed, "Seed", (run) => String(run.seed), confidence);
  return [answer, coverageFigures(study), missed.length > 0 && card("Runs that missed", misses)];
}

function coverageFinding(low, high, confidence) {
  const claim = `the ${percent(confidence, 10)} that they claim`;
  if (high < confidence) return ["Too low.", `The intervals hold the truth less often than ${claim}.`];
  if (low > confidence) return ["Cautious.", `The intervals hold the truth more often than ${claim}.`];
  return ["In line.", `As far as these runs can tell, the intervals keep to ${claim}.`];
}

/** The first column has `heading`, and `nameOf` each run. */
function runsTable(caption, runs, heading, nameOf, confidence) {
  const notesOf = (run) => run.error ?? run.warnings.join(", ");
  const columns = [
    [heading, nameOf],
    [quantityName(runs.find((run) => run.quantity)?.quantity), shortAnswer],
    ["Verdict", (run) => stateBadge(run.verdict)],
    [
      intervalName(confidence),
      (run) => (run.interval ? range(run.interval, digitsFor(run.relative_error)) : "–"),
    ],
    ["Steps", (run) => (run.steps == null ? "–" : count(run.steps))],
  ];
  if (runs.some(notesOf)) columns.push(["Notes", (run) => element("span.notes", notesOf(run))]);
  return table(caption, columns, runs);
}
