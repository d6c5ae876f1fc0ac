// A job's files. They are fetched and then saved, because a plain link cannot carry the key.

import { request } from "../api.js";
import { button, card, element, field, fill, saveFile } from "../dom.js";
import { words } from "../format.js";

export function downloads(job, tableNames) {
  const fault = element("p.fault", { role: "alert" });
  const table = element(
    "select",
    tableNames.map((value) => element("option", { value }, words(value))),
  );

  async function download(path) {
    try {
      const response = await request(`jobs/${job.id}/${path}`);
      saveFile(
        response.headers.get("Content-Disposition").match(/filename="(.+)"/)[1],
        await response.blob(),
      );
      fill(fault);
    } catch (error) {
      fill(fault, error.message);
    }
  }

  const whole = [
    button("Report (HTML)", () => download("report")),
    button("Everything (JSON)", () => download("export")),
  ];
  const asFile = (syntax) => button(syntax.toUpperCase(), () => download(`tables/${table.value}.${syntax}`));
  const groups = [
    element("div.controls", whole),
    element("div.controls", field("Table", table), asFile("csv"), asFile("json")),
  ];
  return card("Download", element("div.downloads", groups), fault);
}
