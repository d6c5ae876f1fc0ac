// A preview: how far the event lies, each variable's usual range, and a few ordinary paths.

import { card, element, table } from "../dom.js";
import { plain } from "../format.js";
import { figures } from "../plots/figure.js";
import { ordinaryPaths } from "../plots/paths.js";
import { warnings } from "./answer.js";

const MOST_VARIABLES = 6;

export function previewFindings(preview, model) {
  const cell = (key) => (row) => (row[key] == null ? "–" : plain(row[key], 4));
  const columns = [
    ["Variable", (row) => element("code", row.name)],
    ["2.5%", cell("low")],
    ["Median", cell("median")],
    ["97.5%", cell("high")],
  ];
  const others = preview.variables.length - MOST_VARIABLES;
  const usual = card(
    "What is usual",
    element("p.summary", preview.summary),
    preview.variables.length > 0 &&
      table("Usual ranges", columns, preview.variables.slice(0, MOST_VARIABLES)),
    others > 0 && element("small", `and ${others} more`),
  );
  return [warnings(preview.warnings), figures([ordinaryPaths(preview, model), usual])];
}
