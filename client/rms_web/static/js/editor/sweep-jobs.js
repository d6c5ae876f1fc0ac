// The jobs of a sweep, named and labelled as the Python packages do it, so that the server shows them as one.

const MOST_JOBS = 200;
const LONGEST_NAME = 200;
const SECTIONS = ["parameters", "state", "inputs", "definitions"];
const WITH_OWN_PARAMETERS = ["plugin", "sbml", "jani"];

export class BadSweep extends Error {}

/** `3, 3.5, 4`, or `3:4:0.5` for first, last and step. */
export function valuesIn(name, text) {
  const numbers = (parts) => parts.filter(Boolean).map((part) => Number(part.replace("−", "-")));
  const isRange = text.includes(":");
  const found = numbers(text.trim().split(isRange ? /\s*:\s*/ : /[\s,;]+/));
  const count = isRange ? Math.floor((found[1] - found[0]) / found[2] + 1e-9) + 1 : found.length;
  if (!found.every(Number.isFinite) || !(count >= 1) || (isRange && found.length !== 3))
    throw new BadSweep(`Give the values of ${name} as 3, 3.5, 4, or as first:last:step, such as 3:4:0.5.`);
  refuseTooMany(count);
  const stepped = (index) => Number((found[0] + index * found[2]).toPrecision(12));
  return isRange ? d3.range(count).map(stepped) : [...new Set(found)];
}

function refuseTooMany(count) {
  if (count > MOST_JOBS)
    throw new BadSweep(`The page sweeps up to ${MOST_JOBS} jobs. For more, use rms sweep.`);
}

/** `swept` is `[name, values]` pairs. Gives a job for each combination, with the first name changing fastest. */
export function sweepJobs(job, swept, id) {
  const names = swept.map(([name]) => name);
  if (new Set(names).size < names.length) throw new BadSweep("Name two different parameters.");
  refuseTooMany(swept.reduce((count, [, values]) => count * values.length, 1));
  const points = d3
    .cross(...swept.map(([, values]) => values).reverse())
    .map((point) => d3.zip(names, point.reverse()));
  return points.map((point) => {
    const changed = structuredClone(job);
    for (const [name, value] of point) setValue(changed, name, value);
    const title = `${point.map((pair) => pair.join(" = ")).join(", ")}: ${job.name || "sweep"}`;
    const labels = Object.fromEntries(point.map(([name, value]) => [`sweep.${name}`, String(value)]));
    return {
      ...changed,
      name: [...title].slice(0, LONGEST_NAME).join(""),
      labels: { ...job.labels, sweep: id, ...labels },
    };
  });
}

function setValue(job, name, value) {
  const path = pathOf(job.model, name);
  let place = job;
  for (const key of path.slice(0, -1)) {
    place = place[key] = (Object.hasOwn(place, key) ? place[key] : null) ?? {};
    if (typeof place !== "object") throw new BadSweep(`The job has no field ${name} to set.`);
  }
  Object.defineProperty(place, path.at(-1), { value, enumerable: true });
}

function pathOf(model, name) {
  if (name.includes(".")) return name.replaceAll("]", "").split(/[.[]/);
  const section = SECTIONS.find((each) => Object.hasOwn(model[each] ?? {}, name));
  if (section || WITH_OWN_PARAMETERS.includes(String(model.type).trim().toLowerCase()))
    return ["model", section ?? "parameters", name];
  throw new BadSweep(
    `The model has no parameter ${name}. Any other field takes its path, such as query.within.`,
  );
}
