// The preview under the editor. One request is out at a time, since the server cannot drop one that it has begun.

import { Refused, pause, read } from "../api.js";
import { element, fill, notice } from "../dom.js";
import { previewFindings } from "../results/preview.js";

const BUSY_MS = 1000;

/** `follow` takes each job that the server has found valid, and null for a text that is none. */
export function livePreview(signal) {
  const node = element("section.stack.preview", { "aria-label": "Preview" });
  let [wanted, shown, isAsking] = [null, null, false];

  async function findings(body) {
    try {
      return previewFindings(await read("preview", { method: "POST", body, signal }), JSON.parse(body).model);
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      if (error.status !== 429) return notice("warning", "No preview", error);
      await pause(BUSY_MS, signal);
      return null;
    }
  }

  async function follow(job) {
    // With one seed, the paths change only as the model does.
    wanted = job && JSON.stringify({ model: job.model, query: job.query, seed: 1 });
    node.ariaBusy = String(wanted !== shown);
    if (isAsking) return;
    isAsking = true;
    try {
      while (wanted && wanted !== shown) {
        const body = wanted;
        const found = await findings(body);
        if (!found || body !== wanted) continue;
        fill(node, found);
        shown = body;
      }
      node.ariaBusy = String(wanted !== shown);
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      isAsking = false;
    }
  }

  return { node, follow };
}
