// What a job may hold, in brief, beside the editor.

import { element, facts } from "../dom.js";

const SECTIONS = {
  Models: [
    ["`sde`", "`drift` and `diffusion` by variable, and a time `step`"],
    ["`chain`", "`noise` to draw, and an `update` by variable"],
    ["`jump`", "`transitions`, each with a `rate`, `delay` or `at`; a `change` or `set`; perhaps `when`"],
    ["`static`", "`inputs`, each with a law"],
    [
      "`sbml`, `jani`",
      "Open or drop the file. `parameters` sets its constants; JANI's query may be a `property`",
    ],
    ["all", "`state` at the start, fixed or by a law; named `parameters` and `definitions`"],
    ["arrays", "Keys such as `x[i in 1..n]`, and `for` in a transition; a parameter may be a list"],
  ],
  Queries: [
    ["`steady_state`", "Long-run share of time in the `event`"],
    ["`hitting`", "Chance of the `event` `before` another, or `within` a time"],
    ["`at_time`", "Chance of the `event` at a `time`"],
    ["`probability`", "Chance of the `event`, in a static model"],
    ["these four", "Or the mean of a `value`, perhaps `conditional`; or a `quantile`"],
    ["`mean_time`", "From the start to the `event`"],
    ["`frequency`", "Entries into the `event` in a unit of time"],
    ["`accumulated`", "Integral of a `value` up to a `time`, or `until` a condition"],
  ],
  Expressions: [
    ["arithmetic", "`+ - * / % ^`"],
    ["conditions", "`< <= > >= == != and or not`; each counts as 0 or 1"],
    ["functions", "`if(c, a, b) abs min max sqrt exp log log10 sin cos tan tanh floor ceil sign`"],
    ["more", "`round log2 log1p expm1 sinh cosh asin acos atan atan2 erf normal_cdf normal_quantile`"],
    ["loops", "`sum(x[i] for i in 1..n)`; also `prod min max any all`"],
    ["names", "Your own, `pi`, and the time `t` (not in steady state)"],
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
    ["`binomial`", "`(n, p)`"],
    ["`geometric`", "`(p)`: failures before a success"],
    ["`gumbel`", "`(location, scale)`, of maxima"],
    ["`beta`", "`(a, b)`"],
    ["`chi_square`", "`(df)`"],
    ["`categorical`", "`(w1, w2, …)`: 1, 2, … by these weights"],
  ],
  Optional: [
    ["`stop`", "`relative_error` (0.05), `absolute_error`, `max_steps`, `max_seconds` (3600)"],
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
