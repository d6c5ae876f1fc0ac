// What a sweep or a coverage study found.

import { card, element, facts, table } from "../dom.js";
import { count, digitsFor, number, percent, plain, range, shortAnswer } from "../format.js";
import { coverageFigures, sweepFigures } from "../plots/studies.js";
import { question, warnings } from "./answer.js";
import { stateBadge } from "./heading.js";

const HEADINGS = ["Probability", "Verdict", "Interval", "Steps", "Notes"];

function cells(row) {
  const interval = row.interval ? range(row.interval, digitsFor(row.relative_error)) : "–";
  const notes = element("span.notes", row.error ?? row.warnings?.join(", "));
  return [
    shortAnswer(row),
    stateBadge(row.verdict),
    interval,
    row.steps == null ? "–" : count(row.steps),
    notes,
  ];
}

export function sweepFindings(study) {
  const { rows, parameter } = study;
  const title = [question(study.job.query), ", by ", element("code", parameter)];
  const values = table(
    "The sweep",
    [parameter, ...HEADINGS],
    rows.map((row) => [plain(row.value, 12), ...cells(row)]),
  );
  return [warnings(study.warnings), sweepFigures(study), card(title, values)];
}

export function coverageFindings(study) {
  const { runs, confidence } = study;
  const [low, high] = study.coverage_interval;
  const nominal = percent(confidence, 10);
  const [state, word, meaning] =
    high < confidence
      ? [
          "doubtful",
          "Too low.",
          `The intervals hold the truth less often than the ${nominal} that they claim.`,
        ]
      : low > confidence
        ? [
            "trusted",
            "Cautious.",
            `The intervals hold the truth more often than the ${nominal} that they claim.`,
          ]
        : ["trusted", "In line.", `These runs agree with the ${nominal} that the intervals claim.`];
  const answer = element(
    "section.card.answer",
    { "data-state": state, "aria-label": "Answer" },
    element(
      "div",
      element(
        "p.question",
        `Share of ${count(runs.length)} intervals that hold the truth, ${number(study.truth, 4)}`,
      ),
      element("p.figure", percent(study.coverage, 3)),
      element("p.interval", `95% interval: ${percent(low, 3)} to ${percent(high, 3)}`),
    ),
    element(
      "div",
      element("p.meaning", element("strong", word), " ", meaning),
      facts([
        [
          "Trusted misses",
          `${study.trusted_misses}, where about ${number(runs.length * (1 - confidence), 2)} are due`,
        ],
        ["False alarms", `${study.false_alarms} doubtful, yet covered`],
      ]),
    ),
  );
  const missed = runs.filter((run) => !run.covered).map((run) => [String(run.seed), ...cells(run)]);
  return [
    answer,
    coverageFigures(study),
    missed.length > 0 && card("Runs that missed", table("Runs that missed", ["Seed", ...HEADINGS], missed)),
  ];
}
