// A job's query, in words.

import { element } from "../dom.js";

const code = (text) => element("code", String(text));

/** The server takes a query's type in any spelling. */
export const kindOf = (query) =>
  String(query.type)
    .normalize("NFKC")
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, "_");

export function question(query) {
  const { event, value, quantile, before, within, time, until } = query;
  const kind = kindOf(query);
  if (kind === "property") return ["The property ", code(query.name)];
  if (kind === "mean_time") return ["Mean time to ", code(event)];
  if (kind === "frequency") return ["Entries into ", code(event), " in a unit of time"];
  const when = [
    before != null && [" before ", code(before)],
    within != null && [" by time ", code(within)],
    until != null && [" until ", code(until)],
    time != null && [kind === "accumulated" ? " up to time " : " at time ", code(time)],
  ];
  const isSteady = kind === "steady_state";
  if (kind === "accumulated") return ["Mean integral of ", code(value), when];
  if (quantile != null) {
    const [side, chance] = quantile.above != null ? ["above", quantile.above] : ["below", quantile.below];
    const often = isSteady ? " for a share of the time of " : " with probability ";
    return [
      "Level that ",
      code(quantile.of),
      ` ${kind === "hitting" ? "gets" : "is"} ${side}`,
      when,
      often,
      code(chance),
    ];
  }
  if (value != null) {
    const isGiven = String(query.conditional).trim().toLowerCase() === "true";
    const where = event != null && [isGiven ? ", given " : ", counted where ", code(event)];
    const mean = isSteady ? "Long-run mean of " : "Mean of ";
    return [mean, code(value), kind === "hitting" && " when the path ends", where, when];
  }
  if (isSteady) return ["Long-run share of time with ", code(event)];
  const isEver = kind === "hitting" && before == null && within == null;
  return [
    kind === "hitting" ? "Probability of " : "Probability that ",
    code(event),
    when,
    isEver && ", ever",
  ];
}

/** `x >= u` says little without the value of `u`. */
export function parametersAsked({ model, query: { type, quantile, ...asked } }) {
  const texts = [...Object.values(asked), ...Object.values(quantile ?? {})];
  const names = new Set(texts.join(" ").match(/[\p{L}\p{N}_]+/gu));
  const bears = (name) => names.has(name) || kindOf({ type }) === "property";
  const used = Object.entries(model.parameters ?? {}).filter(
    ([name, value]) => bears(name) && value != null && !Array.isArray(value),
  );
  return used.length > 0 && [", for ", element("code", used.map((pair) => pair.join(" = ")).join(", "))];
}
