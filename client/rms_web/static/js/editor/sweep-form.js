// Runs the edited job for each value of one parameter, or on a grid of two.

import { Refused, jobPoster, read } from "../api.js";
import { element, field, fill } from "../dom.js";
import { sweepJobs, valuesIn } from "./sweep-jobs.js";

/** `body()` gives the job as it would be sent. `offer` takes a valid job, and suggests its parameters. */
export function sweepForm(body, signal) {
  const known = element("datalist", { id: "parameters" });
  const fault = element("p.fault", { role: "alert" });
  const run = element("button.primary", "Run the sweep");
  const axes = [true, false].map((required) => ({
    name: element("input", { list: "parameters", required, autocapitalize: "off", size: 12 }),
    values: element("input", { required, placeholder: "3, 3.5, 4 or 3:4:0.5" }),
  }));
  const validated = (text) => read("validate", { method: "POST", body: text, signal });

  async function start() {
    const swept = axes
      .map(({ name, values }) => [name.value.trim(), values.value])
      .filter(([name, values]) => name || values.trim())
      .map(([name, values]) => [name, valuesIn(name, values)]);
    const id = Array.from(crypto.getRandomValues(new Uint32Array(2)), (part) => part.toString(16)).join("");
    const bodies = sweepJobs((await validated(body())).job, swept, id).map((job) => JSON.stringify(job));
    for (const each of bodies) await validated(each); // so that none starts unless all can
    const post = jobPoster("jobs");
    for (const [index, each] of bodies.entries()) {
      await post(each).catch((error) => {
        if (index > 0)
          error.rest = element("a", { href: `#/sweeps/${id}` }, `See the ${index} that started.`);
        throw error;
      });
    }
    location.hash = `#/sweeps/${id}`;
  }

  async function onsubmit(event) {
    event.preventDefault();
    run.disabled = true;
    fill(fault);
    try {
      await start();
    } catch (error) {
      const said = ({ field, message }) => (field ? `${field}: ${message}` : message);
      fill(fault, (error instanceof Refused ? error.errors : [error]).map(said).join("\n"), " ", error.rest);
    } finally {
      run.disabled = false;
    }
  }

  const [first, second] = axes;
  const form = element(
    "form.stack",
    { onsubmit },
    element("div.controls", field("Parameter", first.name), field("Values", first.values)),
    element(
      "div.controls",
      field("Second parameter", second.name),
      field("Its values, for a grid", second.values),
      run,
    ),
    known,
    fault,
  );
  return {
    node: element("details.card.sweep", element("summary", "Sweep a parameter"), form),
    offer(job) {
      const names = Object.entries(job.model.parameters ?? {}).filter(([, value]) => !Array.isArray(value));
      fill(
        known,
        names.map(([value]) => element("option", { value })),
      );
    },
  };
}
