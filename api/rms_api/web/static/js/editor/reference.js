// What a job may hold, in brief, beside the editor.

import { element, facts } from "../dom.js";

const SECTIONS = {
  Models: [
    ["`sde`", "`drift` and `diffusion` by variable, and a time `step`"],
    ["`chain`", "`noise` to draw, and an `update` by variable"],
    ["`jump`", "`transitions`, each with a `rate` and a `change`"],
    ["all three", "`state` at the start; named `parameters` and `definitions`"],
  ],
  Queries: [
    ["`steady_state`", "Long-run share of time in the `event`"],
    ["`hitting`", "Chance of the `event` `before` another, or `within` a time"],
    ["`at_time`", "Chance of the `event` at a `time`"],
  ],
  Expressions: [
    ["arithmetic", "`+ - * / % ^`"],
    ["conditions", "`< <= > >= == != and or not`; each counts as 0 or 1"],
    ["functions", "`if(c, a, b) abs min max sqrt exp log log10 sin cos tan tanh floor ceil sign`"],
    ["names", "Your own, `pi`, and the time `t` (not in steady state or in a rate)"],
  ],
  Noise: [
    ["`normal`", "`(mean, sd)`"],
    ["`exponential`", "`(rate)`, with mean 1/rate"],
    ["`uniform`", "`(low, high)`"],
    ["`bernoulli`", "`(p)`"],
    ["`lognormal`", "`(mu, sigma)` of the logarithm"],
    ["`weibull`", "`(shape, scale)`"],
    ["`pareto`", "`(shape, minimum)`"],
    ["`gamma`", "`(shape, scale)`"],
    ["`poisson`", "`(mean)`"],
    ["`student_t`", "`(df)`"],
  ],
  Optional: [
    ["`stop`", "`relative_error` (0.05), `max_steps`, `max_seconds` (3600)"],
    ["`seed`", "The same seed gives the same numbers"],
    ["`labels`", "Text by key, to filter the list of jobs"],
    ["`method`", "Chosen for you unless given"],
  ],
};

const withCode = (text) =>
  text.split("`").map((piece, index) => (index % 2 ? element("code", piece) : piece));

export function reference(plugins) {
  const section = (title, lines, open) =>
    element("details", { open }, element("summary", title), facts(lines));
  const sections = Object.entries(SECTIONS).map(([title, lines], index) =>
    section(
      title,
      lines.map((line) => line.map(withCode)),
      index < 2,
    ),
  );
  const installed = plugins.map(({ name, description, error }) => [
    element("code", name),
    error ?? (description || "–"),
  ]);
  return element(
    "aside.card.reference",
    { "aria-label": "What a job may hold" },
    sections,
    installed.length > 0 && section("Installed plugins", installed),
  );
}
