// The files of a job or a sweep. They are fetched and then saved, because a plain link cannot carry the key.

import { request } from "../api.js";
import { button, card, element, field, fill, saveFile } from "../dom.js";
import { words } from "../format.js";

export function jobDownloads(job, tableNames) {
  const table = element(
    "select",
    tableNames.map((value) => element("option", { value }, words(value))),
  );
  return downloads(`jobs/${job.id}`, (download) => [
    [
      button("Report (HTML)", () => download("/report")),
      button("Everything (JSON)", () => download("/export")),
    ],
    [
      field("Table", table),
      ["csv", "json"].map((syntax) =>
        button(syntax.toUpperCase(), () => download(`/tables/${table.value}.${syntax}`)),
      ),
    ],
  ]);
}

export const sweepDownloads = (id) =>
  downloads(`sweeps/${id}`, (download) => [
    [
      button("Report (HTML)", () => download("/report")),
      button("Table (CSV)", () => download("/table.csv")),
      button("Everything (JSON)", () => download("")),
    ],
  ]);

/** `groupsFor(download)` gives the rows of controls. */
function downloads(address, groupsFor) {
  const fault = element("p.fault", { role: "alert" });

  async function download(path) {
    try {
      const response = await request(address + path);
      saveFile(
        response.headers.get("Content-Disposition").match(/filename="(.+)"/)[1],
        await response.blob(),
      );
      fill(fault);
    } catch (error) {
      fill(fault, error.message);
    }
  }

  const groups = groupsFor(download).map((controls) => element("div.controls", controls));
  return card("Download", element("div.downloads", groups), fault);
}
